"""Each policy move's chance in a period.

A move by chance has it given. A rationed move has a supply, and serves its queues in turn: a queue's chance is what is
left over the mass that waits in it, up to 1. That is its mass at the start of the period, or the mass that it has
grown to when the move acts, so that no more is given than there is.
"""

from meanfield.compiler.arithmetic import larger, smaller
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.layout import NOWHERE, Course
from meanfield.support.arrays import Array


@inlined
def moves_from(course: Course, move: int, g: int, s: int) -> bool:
    return course.moves[move].source == s and course.queues[g, move] != NOWHERE


@compiled
def open_queues(course: Course, policy: Record, infected: Number, people: Array, size: int, queues: Array) -> None:
    """From the `people` (G, S or more) at the start of a period, as shares of `size`."""
    for queue in queues:
        queue.waiting = 0.0
    line_up(course, people, size, queues)
    set_chances(course, policy, infected, queues)


@compiled
def line_up(course: Course, people: Array, size: int, queues: Array) -> bool:
    """Lengthen each queue to these people. Returns whether any has grown."""
    has_grown = False
    for move in range(course.rationed):
        own = course.moves[move]
        for queue in range(own.first_queue, own.end_queue):
            waiting = 0.0
            for g in range(len(people)):
                if course.queues[g, move] == queue:
                    waiting += people[g, own.source] * (1.0 / size)
            if waiting.real > queues[queue].waiting.real:
                queues[queue].waiting = waiting
                has_grown = True
    return has_grown


@compiled
def set_chances(course: Course, policy: Record, infected: Number, queues: Array) -> None:
    for move in range(len(course.moves)):
        own = course.moves[move]
        left = policy.moves[move] + policy.moves_slope[move] * infected
        for queue in queues[own.first_queue : own.end_queue]:
            if move >= course.rationed:
                queue.chance = left
            elif left.real <= 0.0:
                queue.chance = 0.0
            elif left.real >= queue.waiting.real:
                queue.chance = 1.0
            else:
                queue.chance = left / queue.waiting
            left -= queue.waiting


@compiled
def move_chance(course: Course, queues: Array, g: int, move: int) -> Number:
    """Where the chances of the moves from one state would sum to more than 1, the earlier moves come first."""
    left = 1.0
    chance = 0.0
    for other in range(move + 1):
        if moves_from(course, other, g, course.moves[move].source):
            chance = smaller(queues[course.queues[g, other]].chance, larger(left, 0.0))
            left -= chance
    return chance

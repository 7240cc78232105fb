"""Who gets a period's doses in the Mesa model."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.kernels.doses import allot_one_period, new_doses
from abm.rules.stepper import Stepper
from meanfield.bridge import Catalog


class Batch(NamedTuple):
    """One rationed move's doses in one cell."""

    series: str
    cell: str
    source: str
    target: str
    chance: float  # that each of the cell's people in the source had
    people: list[Any]


def batches(
    catalog: Catalog, stepper: Stepper, t: int, people: Sequence[Any], rng: np.random.Generator
) -> Iterator[Batch]:
    """Nobody is in two. The stepper has opened the queues, and the people are as policy finds them."""
    plan = stepper.rule.plan
    course = plan.economy.course
    names = catalog.course.names
    present = defaultdict(list)
    for person in people:
        present[person.cell_name, person.state].append(person)
    counts = np.array([[len(present[cell, state]) for state in names] for cell in catalog.cells.names])
    doses = new_doses(course)
    key = rng.integers(2**63, dtype=np.uint64)
    allot_one_period(course, plan.policy, t, key, counts, stepper.rule.agents, stepper.work.totals.queues, doses)
    for cell, own in zip(catalog.cells.names, doses, strict=True):
        for series, move, dose in zip(catalog.doses, course.moves, own, strict=False):
            waiting = present[cell, names[move.source]]
            rng.shuffle(waiting)
            chosen = [waiting.pop() for _ in range(dose.given)]
            yield Batch(series, cell, names[move.source], names[move.target], float(dose.chance), chosen)

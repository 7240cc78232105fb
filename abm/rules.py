"""Which mean-field plan a replicate follows, and when it makes a new one."""

import dataclasses

import numpy as np

from abm.kernels.period import open_one_period
from meanfield import Equilibrium, SolveError
from meanfield.jit import Array
from meanfield.model.layout import INFECTIOUS, LIVING_STATES, Choices
from meanfield.model.path import Path
from meanfield.model.rules import FAILED, PLANNED, Plan, new_workspace
from meanfield.newton import Search

RULES = ("feedback", "calendar", "replan")


def plan_of(equilibrium: Equilibrium, rule: str) -> Plan:
    problem, path = equilibrium._problem, equilibrium._path
    return Plan(problem.economy, problem.policy, path.fear, path.unknowns, path.choices, rule != "calendar")


def replanned(equilibrium: Equilibrium, plan: Plan, t: int, masses: Array) -> Plan:
    """The plan with the whole equilibrium solved again from period t's realised masses (G, 5)."""
    living = masses[:, :LIVING_STATES]
    if not living[:, INFECTIOUS].any() or not living.any(axis=1).all():
        return plan  # there is nothing left to fear, or a group is gone and its markets may be too
    problem = dataclasses.replace(equilibrium._problem, policy=plan.policy[t:], initial_masses=living)
    guess: Path = equilibrium._path._replace(fear=plan.fear[t:], unknowns=plan.unknowns[t:])
    path = Search(guess).solve(problem)

    def spliced(old: Array, new: Array) -> Array:
        return np.concatenate([old[:t], new])

    choices = Choices(*map(spliced, plan.choices, path.choices))
    return plan._replace(
        fear=spliced(plan.fear, path.fear), unknowns=spliced(plan.unknowns, path.unknowns), choices=choices
    )


def failure_to_clear(t: int) -> SolveError:
    return SolveError(
        f"No prices clear the markets of a replicate's population in period {t}. "
        "Use more agents, a smaller transfer, or the calendar rule."
    )


class Stepper:
    """A rule applied one period at a time, for callers in Python."""

    def __init__(self, equilibrium: Equilibrium, rule: str) -> None:
        self.plan = plan_of(equilibrium, rule)
        self.work = new_workspace(self.plan.economy)
        self.record = np.zeros_like(equilibrium._record)

    def decide(self, t: int, masses: Array, afresh: bool = False) -> Choices:
        """Everybody's choices at these masses (G, 5). Also records the period."""
        decision = open_one_period(self.plan, t, masses, afresh or t == 0, self.work, self.record)
        if decision == FAILED:
            raise failure_to_clear(t)
        return Choices(*(array[t] for array in self.plan.choices)) if decision == PLANNED else self.work.choices

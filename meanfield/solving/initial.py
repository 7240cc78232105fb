"""Who is in which state in period 0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield.model.layout import SUSCEPTIBLE
from meanfield.numerics.steady import SteadyState
from meanfield.scenario.course import CourseTable, course_of
from meanfield.scenario.loading import Scenario
from meanfield.scenario.society.cells import cells_of
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named
from meanfield.support.errors import InputError, require_choice


def initial_masses(scenario: Scenario, steady: SteadyState, initial: Mapping[str, Any] | None = None) -> Array:
    """(G, S + 1), from the scenario or from `initial`, which is as for `solve`."""
    course = course_of(scenario)
    names = course.names
    cells = cells_of(scenario)
    fractions = np.zeros((len(cells), len(course.names)))
    if initial is None:
        fractions[:, :-1] = [stage.initial_share for stage in course.shared.values()]
        fractions[:, names.index(course.onset)] += [cell.initial_share for cell in cells]
    for part, states in (initial or {}).items():
        require_choice("group or level" if cells.splits else "group", part, cells.parts)
        for state, fraction in states.items():
            require_choice("initial state", state, names[1:])
            with named(f"initial['{part}']['{state}']"):
                fractions[cells.parts[part], names.index(state)] = check_number(fraction, 0, 1)
    if fractions.sum(axis=1).max() > 1 + 1e-12:
        raise InputError("The initial shares of a group sum to more than 1. Give shares of that group.")
    if course.is_short and _starts_resolving_for_no_time(course, fractions):
        raise InputError("Nobody can start out resolving while disease.resolving_days is 0. Set it, or drop them.")
    if (fractions[:, -1] == 1).all():
        raise InputError("Everybody starts out dead, so there is no economy. Lower the initial share of the dead.")
    fractions[:, SUSCEPTIBLE] = np.maximum(0.0, 1 - fractions.sum(axis=1))
    return fractions * steady.economy.cells["share"][:, None]


def _starts_resolving_for_no_time(course: CourseTable, fractions: Array) -> bool:
    has_no_days = [not stages["resolving"].days for stages in course.by_cell.values()]
    return bool(fractions[has_no_days, course.names.index("resolving")].any())

"""A period's choices and chances as dictionaries by name, which is how the Mesa model reads them."""

from meanfield.bridge import Choices, Solution, step_chances
from meanfield.support.arrays import Array

Table = dict[str, dict[str, dict[str, float]]]


def contacts_by_name(solution: Solution, choices: Choices) -> tuple[Table, Table]:
    """By state, group and channel: the exposures of those at risk, and the emissions of the infectious."""
    catalog = solution.catalog
    exposures, emissions = solution.contacts_by_state(choices)

    def named(values: Array, wanted: set[str]) -> Table:
        return {
            state: {
                group: dict(zip(catalog.channels, row, strict=True))
                for group, row in zip(catalog.groups, rows, strict=True)
            }
            for state, rows in zip(catalog.course.living, values.swapaxes(0, 1).tolist(), strict=True)
            if state in wanted
        }

    return named(exposures, {"susceptible", *catalog.course.at_risk}), named(emissions, catalog.course.infectious)


def moves_by_name(solution: Solution, t: int, masses: Array) -> tuple[Table, Table]:
    """The chances of leaving a state, naturally and by policy: by group, state and target."""
    course = solution.economy.course
    names = solution.catalog.course.names
    (natural,), (by_policy,) = step_chances(course, solution.problem.policy[t : t + 1], masses[None])
    naturally = Table()
    moved = Table()
    for g, group in enumerate(solution.catalog.groups):
        naturally[group] = {}
        moved[group] = {}
        for s, state in enumerate(names[:-1]):
            dying = max(0.0, 1 - natural[g, s].sum())
            chances = [*natural[g, s].tolist(), dying]
            if chances[s] < 1 or course.states["ill"][g, s]:
                # Every later state is listed, so that a subclass can read its chance even where that is 0.
                targets = [r for r, chance in enumerate(chances) if r > s or (r < s and chance)]
                naturally[group][state] = {names[r]: chances[r] for r in targets}
            if by_policy[g, s, s] < 1:
                chances = by_policy[g, s].tolist()
                moved[group][state] = {names[r]: chance for r, chance in enumerate(chances) if chance and r != s}
    return naturally, moved

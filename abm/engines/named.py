"""A period's choices and chances as dictionaries by name, which is how the Mesa model reads them."""

from meanfield.bridge import Choices, Solution, moves_by_step, share_infectious
from meanfield.support.arrays import Array

Table = dict[str, dict[str, dict[str, float]]]


def contacts_by_name(solution: Solution, choices: Choices) -> tuple[Table, Table]:
    """By state, group and channel: the exposures of those at risk, and the emissions of the infectious."""
    catalog, states = solution.catalog, solution.economy.course.states
    contacts = choices.contacts[:, states["kind"][0]]

    def named(values: Array, wanted: set[str]) -> Table:
        return {
            state: {
                group: dict(zip(catalog.channels, row, strict=True))
                for group, row in zip(catalog.groups, rows, strict=True)
            }
            for state, rows in zip(catalog.course.living, values.swapaxes(0, 1).tolist(), strict=True)
            if state in wanted
        }

    return (
        named(contacts["exposure"] * states["susceptibility"][..., None], {"susceptible", *catalog.course.at_risk}),
        named(contacts["emission"] * states["infectiousness"][..., None], catalog.course.infectious),
    )


def moves_by_name(solution: Solution, t: int, masses: Array) -> tuple[Table, Table]:
    """The chances of leaving a state, naturally and by policy: by group, state and target."""
    course, names = solution.economy.course, solution.catalog.course.names
    infected = share_infectious(course, masses)[None]
    (natural,), (by_policy,) = moves_by_step(course, solution.problem.policy[t : t + 1], infected)
    naturally, moved = Table(), Table()
    for g, group in enumerate(solution.catalog.groups):
        naturally[group], moved[group] = {}, {}
        for s, state in enumerate(names[:-1]):
            chances = [*natural[g, s].tolist(), max(0.0, 1 - natural[g, s].sum())]
            if chances[s] < 1 or course.states["ill"][g, s]:
                naturally[group][state] = {names[r]: p for r, p in enumerate(chances) if r > s or (p and r < s)}
            if by_policy[g, s, s] < 1:
                moved[group][state] = {names[r]: p for r, p in enumerate(by_policy[g, s].tolist()) if p and r != s}
    return naturally, moved

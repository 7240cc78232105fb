"""Which of the groups and splits get figures of their own, and under what names."""

from meanfield import Scenario
from meanfield.scenario.society.cells import GROUP, cells_of
from meanfield.support import limits


def shown_divisions(scenario: Scenario) -> list[str]:
    """Those that have few enough levels for a figure."""
    cells = cells_of(scenario)
    most = {GROUP: limits.FEW_PARTS}
    return [split for split in cells.divisions if len(cells.levels[split]) <= most.get(split, limits.SHOWN_LEVELS)]


def figure_name(scenario: Scenario, split: str, of_groups: str, of_levels: str) -> str:
    """A split goes by its number, since its name is the user's text and need not suit a file."""
    return of_groups if split == GROUP else f"{of_levels}_{list(scenario.splits).index(split) + 1}"

"""Who may share a home, and how large homes are."""

import numpy as np

from meanfield.scenario.schema import ScenarioTables
from meanfield.scenario.society.cells import cells_of
from meanfield.support.checks import check_name, check_sum
from meanfield.support.errors import InputError, suggest, warn

KEY = "contacts.homes"


def kin_of(scenario: ScenarioTables) -> list[list[int]]:
    """The sets of cells whose people may live together, each with those who work first."""
    homes = scenario.contacts.homes
    assert homes
    cells = cells_of(scenario).cells
    kin: dict[tuple[str, ...], list[int]] = {}
    for g, cell in enumerate(cells):
        shared = [level for split, level in cell.levels.items() if split not in homes.across]
        kin.setdefault((cell.group, *shared), []).append(g)
    return [sorted(members, key=lambda g: not cells[g].jobs) for members in kin.values()]


def mean_housemates(scenario: ScenarioTables) -> float:
    """Of a person, who is likelier to live in a large home than a home is to be large."""
    homes = scenario.contacts.homes
    assert homes
    cells = cells_of(scenario)
    by_group = {}
    for group in scenario.groups:
        shares = np.array(homes.sizes_of(group))
        others = np.arange(len(shares))
        by_group[group] = np.average(others, weights=shares * (others + 1))
    return float(cells.shares @ [by_group[cell.group] for cell in cells])


def check_homes(scenario: ScenarioTables) -> None:
    homes = scenario.contacts.homes
    if not homes:
        return
    settings = scenario.transmission.settings
    if homes.setting not in settings:
        advice = suggest(homes.setting, settings) if settings else "Add transmission.settings.home = { share = 0.3 }."
        raise InputError(f"{KEY}.setting is '{homes.setting}', which is not among transmission.settings. {advice}")
    for split in homes.across:
        if not scenario.splits:
            raise InputError(f"{KEY}.across names '{split}', but the scenario has no splits. Remove it.")
        check_name(f"{KEY}.across", "split", split, list(scenario.splits))
    if isinstance(homes.sizes, dict):
        for group in homes.sizes:
            check_name(f"{KEY}.sizes", "group", group, list(scenario.groups))
        for group in scenario.groups:
            if group not in homes.sizes:
                raise InputError(f"{KEY}.sizes has no list for the group '{group}'. Add one, or give one list for all.")
            check_sum(f"{KEY}.sizes.{group}", list(homes.sizes[group]))
    else:
        check_sum(f"{KEY}.sizes", list(homes.sizes))
    if not mean_housemates(scenario):
        raise InputError(
            f"{KEY}.sizes has everybody living alone, so nobody could be infected at home. Give larger homes a share."
        )
    _warn_of_dependants_alone(scenario)


def _warn_of_dependants_alone(scenario: ScenarioTables) -> None:
    cells = cells_of(scenario).cells
    for first, *_ in kin_of(scenario):
        if cells[first].support:
            warn(
                f"The people of {cells[first].keys} live on a worker's pay, but share their homes with nobody who "
                f'works. To let levels live together, list their split in {KEY}.across, like across = ["age"].'
            )
            return

"""The channels of infection, and who meets whom on each."""

import json
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from meanfield.scenario.schema import Mixing, ScenarioTables
from meanfield.scenario.society.cells import cells_of
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, suggest, warn
from meanfield.support.memo import remembered

KEPT_APART = 0.8  # of a level's contacts


class Channel(NamedTuple):
    name: str
    activity: Literal["consumption", "work", "presence", "imported"]
    share: float = 0.0  # of the infections, before people react
    sector: str | None = None
    value: float | None = None  # of a setting at which people choose how much to be

    @property
    def is_chosen(self) -> bool:
        return self.sector is not None or self.value is not None


@remembered
def channels_of(scenario: ScenarioTables) -> tuple[Channel, ...]:
    """In the order of every array: consumption by sector, work by sector, the settings, random, and any imports."""
    transmission = scenario.transmission
    weights = sum(sector.contact_weight for sector in scenario.sectors.values())
    channels = []
    for activity in ("consumption", "work"):
        for shown, (name, sector) in zip(_shown_sectors(scenario), scenario.sectors.items(), strict=True):
            share = getattr(transmission, activity) * sector.contact_weight / weights
            channels.append(Channel(f"{activity}.{shown}", activity, share, name))
    for name, setting in transmission.settings.items():
        channels.append(Channel(name, "presence", setting.share, value=setting.value))
    channels.append(Channel("random", "presence", max(0.0, transmission.left_to_random)))
    if transmission.imports is not None:
        channels.append(Channel("imported", "imported"))
    return tuple(channels)


def _shown_sectors(scenario: ScenarioTables) -> list[str]:
    """Series are named CHANNEL.PART too. Where dots in names would make two of those alike, sectors are quoted."""
    sectors = list(scenario.sectors)
    series = [*sectors, *(f"{sector}.{part}" for sector in sectors for part in cells_of(scenario).parts)]
    if len(set(series)) < len(series):
        return [json.dumps(name, ensure_ascii=False) for name in sectors]
    return sectors


def channel_names(scenario: ScenarioTables) -> list[str]:
    return [channel.name for channel in channels_of(scenario)]


def channels_named(scenario: ScenarioTables, key: str, names: Iterable[str] | None) -> list[int]:
    """`work.formal` is one channel, `formal` both of that sector's, and `work` every sector's. None is all contacts."""
    meanings: dict[str, list[int]] = {}
    for k, channel in enumerate(channels_of(scenario)):
        if channel.activity == "imported":
            continue
        aliases = [channel.name] if channel.sector is None else [channel.name, channel.activity, channel.sector]
        for alias in aliases:
            meanings.setdefault(alias, []).append(k)
    if names is None:
        names = meanings
    chosen = set()
    for name in names:
        if name not in meanings:
            raise InputError(f"{key} names the channel '{name}', which does not exist. {suggest(name, meanings)}")
        chosen.update(meanings[name])
    return sorted(chosen)


def mixing_factors(scenario: ScenarioTables, shares: Array) -> list[dict[str, Array]]:
    """By channel and by split: what multiplies the contacts of level a with level b. `shares` (G,) are the cells'."""
    cells = cells_of(scenario)
    factors: list[dict[str, Array]] = [{} for _ in channels_of(scenario)]
    for name, mixing in scenario.mixing.items():
        factor = _factor(mixing, cells.by_level(mixing.by, shares))
        for k in channels_named(scenario, f"mixing.{name}.channels", mixing.channels):
            factors[k][mixing.by] = factors[k][mixing.by] * factor if mixing.by in factors[k] else factor
    return factors


def _factor(mixing: Mixing, shares: Array) -> Array:
    """Contacts with a level are shared among its people. In a town, a level may have none."""
    per_person = np.divide(1.0, shares, out=np.zeros(len(shares)), where=shares > 0)
    if mixing.within is None:
        return np.array(mixing.matrix) * per_person
    return mixing.within * np.diag(per_person) + 1 - mixing.within


def splits_apart(scenario: ScenarioTables) -> list[str]:
    """Those, like regions, in which several levels keep so much to themselves that each has its own epidemic."""
    cells = cells_of(scenario)
    by_channel = mixing_factors(scenario, cells.shares)
    apart = []
    for split in dict.fromkeys(mixing.by for mixing in scenario.mixing.values()):
        people = cells.by_level(split, cells.shares)
        contacts = np.zeros((len(people), len(people)))
        for channel, factors in zip(channels_of(scenario), by_channel, strict=True):
            own = factors.get(split, 1.0) * np.outer(people, people)
            contacts += channel.share * own / (own.sum() or 1.0)
        if (np.diag(contacts) > KEPT_APART * contacts.sum(axis=1)).sum() > 1:
            apart.append(split)
    return apart


def warn_if_contacts_only_move(one: ScenarioTables, other: ScenarioTables) -> None:
    """For two scenarios that are compared. A smaller share for schools reads like closing them, and is not."""
    if any(getattr(one.transmission, key) != getattr(other.transmission, key) for key in one.transmission.one_of):
        return
    keys = []
    for name, setting in one.transmission.settings.items():
        if setting.share != other.transmission.settings.get(name, setting).share:
            keys.append(f"transmission.settings.{name}.share")
    for name, mixing in one.mixing.items():
        if mixing.matrix != other.mixing.get(name, mixing).matrix:
            keys.append(f"mixing.{name}.matrix")
    if keys:
        warn(
            f"Changing {keys[0]} closes nothing: there are as many contacts as before, and they happen elsewhere or "
            "with others. To take a setting's contacts away, use a closure: see docs/measures.md."
        )

"""A split by age whose shares come from a table of people, by which finer matrices are merged too."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from meanfield.scenario.society.files import grid_of, is_file, tables_in
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import InputError

# Like 5, 84+, 0-4, 0 to 4, [0,5), 75_plus, Y5-9 or age_0_4.
_AGES = re.compile(r"(?:ages?[ _]?|y|\[)?(\d{1,3})(?:\s*(?:[-–_,]|to)\s*\d{1,3}[)\]]?|\s*\+|\D+)?(?: years)?", re.I)


@dataclass(frozen=True)
class Pyramid:
    split: str
    ages: Array  # the first of each row of the table
    people: Array
    level_ages: Array  # the first of each level

    def people_from(self, firsts: Array, what: str) -> Array:
        """In the bands that start at these ages. `what` names them for a message."""
        cut = np.setdiff1d(firsts, self.ages)
        if len(cut) or firsts[0] != self.ages[0]:
            wrong = f"no row of it starts at age {cut[0]}" if len(cut) else f"it starts at age {self.ages[0]}"
            raise InputError(
                f"splits.{self.split}.people cannot be divided into {what}, because {wrong}. Use ages at which its "
                "rows start, beginning with the first, or give the people by single year."
            )
        return np.add.reduceat(self.people, np.searchsorted(self.ages, firsts))


def first_ages(labels: list[str] | None) -> Array | None:
    """None unless all the labels are ages, in rising order."""
    found = [_AGES.fullmatch(label) for label in labels or []]
    ages = [int(match[1]) for match in found if match]
    are_ages = found and all(found) and all(earlier < later for earlier, later in pairwise(ages))
    return np.array(ages) if are_ages else None


def resolve_ages(data: dict[str, Any]) -> dict[str, Pyramid]:
    """Put shares in place of each split's `people` and its levels' `from_age`. Returns what those said, by split."""
    pyramids = {}
    for name, split in tables_in(data, "splits").items():
        entry = split.pop("people") if is_file(split.get("people")) else None
        levels = tables_in(data["splits"], name)
        if entry is None:
            if any("from_age" in level for level in levels.values()):
                raise InputError(f'splits.{name} has a from_age but no people by age. Add people = "ages.csv" to it.')
            continue
        pyramids[name] = _pyramid(name, entry, levels)
        people = pyramids[name].people_from(pyramids[name].level_ages, "the levels' from_age")
        is_counted = isinstance(data.get("census"), list) and name in data["census"][0]
        if not is_counted and not any("share" in level for level in levels.values()):
            for level, share in zip(levels.values(), (people / people.sum()).tolist(), strict=True):
                level["share"] = share
    return pyramids


def _pyramid(split: str, entry: dict[str, Any], levels: dict[str, dict[str, Any]]) -> Pyramid:
    grid = grid_of(f"splits.{split}.people", entry)
    people = grid.by_label()
    ages = first_ages(list(people))
    if ages is None or not any(people.values()):
        raise InputError(f"{grid.name} needs people by age, youngest first, with labels like 0, 0-4 or 75+.")
    level_ages = []
    for name, level in levels.items():
        key = f"splits.{split}.{name}.from_age"
        if "from_age" not in level:
            raise InputError(f"{key} is missing. With people by age, give each level the age at which it starts.")
        with named(key):
            level_ages.append(check_whole(level.pop("from_age"), 0, 150))
    if not level_ages or (np.diff(level_ages) <= 0).any():
        raise InputError(f"splits.{split} needs levels whose from_age rises. List them from the youngest.")
    return Pyramid(split, ages, np.array(list(people.values())), np.array(level_ages))

"""A table of people by cell, which gives the shares of some splits together, and may name their levels."""

import unicodedata
from typing import Any

from meanfield.scenario.society.cells import GROUP, PEOPLE
from meanfield.scenario.society.files import grid_of, is_file, tables_in
from meanfield.support.checks import check_name, check_number, named
from meanfield.support.errors import InputError, suggest
from meanfield.tables.grids import Grid, is_total

COUNT_TITLES = (PEOPLE, "population", "persons", "count", "value")
FORM = 'Write census = "people.csv", or rows like [{ region = "north", age = "old", people = 1200 }, …].'


def resolve_census(data: dict[str, Any]) -> None:
    """Read it, declare the splits and levels that it names, and give the groups their shares if it counts them."""
    if "census" not in data:
        return
    if is_file(data["census"]):
        data["census"] = _without_notes(_rows(grid_of("census", data["census"]), data), data)
    rows = data["census"]
    if not isinstance(rows, list) or not rows or not all(isinstance(row, dict) for row in rows):
        raise InputError(f"census is not a table of people. {FORM}")
    if PEOPLE not in rows[0] or len(rows[0]) < 2 or any(row.keys() != rows[0].keys() for row in rows):
        raise InputError(f"Each row of census needs {PEOPLE}, and a level of the same splits. {FORM}")
    for split in rows[0]:
        if split == PEOPLE:
            continue
        for row in rows:
            row[split] = str(row[split])
        if split == GROUP:
            _share_among_groups(rows, tables_in(data, "groups"))
        elif isinstance(data.setdefault("splits", {}), dict):
            _declare(split, list(dict.fromkeys(row[split] for row in rows)), data["splits"])


def _rows(grid: Grid, data: dict[str, Any]) -> list[dict[str, Any]]:
    """From a column of people, or from a column for each level of one split."""
    titles = [title for title in grid.rows[0].cells if not is_total(title)]
    if len(set(titles)) < len(titles) or not all(titles):
        raise InputError(f"{grid.name} needs a header with another name for each column, like region,age,people.")
    splits = {GROUP: list(tables_in(data, "groups"))}
    splits |= {name: _listed_levels(split) for name, split in tables_in(data, "splits").items()}
    names = {
        title: next((split for split in splits if split.casefold() == title.casefold()), title) for title in titles
    }
    counts = [title for title in titles if title.casefold() in COUNT_TITLES]
    if len(counts) == 1:
        names[counts[0]] = PEOPLE
        return [{names[title]: cell for title, cell in record.items()} for record in grid.records(counts)]
    for split, levels in splits.items():
        if levels and set(levels) <= set(titles):
            others = [title for title in titles if title not in levels]
            return [
                {names[title]: record[title] for title in others} | {split: level, PEOPLE: record[level]}
                for record in grid.records(levels)
                for level in levels
            ]
    raise InputError(
        f"{grid.name} has the columns {', '.join(titles)}. A census needs one column named {PEOPLE}, or one for each "
        "level of a split that the scenario lists. Rename them."
    )


def _listed_levels(split: dict[str, Any]) -> list[str]:
    """A table of people by age may stand among them."""
    return [name for name, table in split.items() if not is_file(table)]


def _without_notes(rows: list[dict[str, Any]], data: dict[str, Any]) -> list[dict[str, Any]]:
    """A column with one value throughout, like the year, is no split unless the scenario says so."""
    known = {GROUP, PEOPLE, *tables_in(data, "splits")}
    notes = {title for title in rows[0] if title not in known and len({row[title] for row in rows}) == 1}
    if len(rows) == 1:
        return rows
    return [{title: cell for title, cell in row.items() if title not in notes} for row in rows]


def _check_spelling(split: str, levels: list[str]) -> None:
    spellings: dict[str, str] = {}
    for level in levels:
        letters = unicodedata.normalize("NFKD", level).casefold().rstrip(".")
        other = spellings.setdefault("".join(letter for letter in letters if not unicodedata.combining(letter)), level)
        if other != level:
            raise InputError(f"census has both '{other}' and '{level}' under {split}. Spell each level in one way.")


def _declare(split: str, counted: list[str], splits: dict[str, Any]) -> None:
    """A split that lists all its levels keeps their order. Any other takes the census's."""
    table = splits.setdefault(split, {})
    if not isinstance(table, dict):
        return
    listed = _listed_levels(table)
    if not all(counted):
        raise InputError(f"census has a row without a {split}. Fill it in, or remove the row.")
    if len(listed) < len(counted):
        _check_spelling(split, counted)
    for level in listed:
        if level not in counted:
            raise InputError(f"splits.{split}.{level} is not in the census. {suggest(level, counted)}")
    if len(listed) < len(counted):
        table.update({level: table.pop(level, {}) for level in counted})


def _share_among_groups(rows: list[dict[str, Any]], groups: dict[str, dict[str, Any]]) -> None:
    people = dict.fromkeys(groups, 0.0)
    for row in rows:
        check_name("census", "group", row[GROUP], list(groups))
        with named(f"census, in a row of {row[GROUP]}: {PEOPLE}"):
            people[row[GROUP]] += check_number(row[PEOPLE], 0)
    for name, group in groups.items():
        if not people[name]:
            raise InputError(f"groups.{name} has no people in the census. Add them, or remove the group.")
        share = people[name] / sum(people.values())
        given = group.setdefault("share", share)
        if not isinstance(given, float | int) or abs(given - share) > 1e-6:
            raise InputError(f"groups.{name}.share is {given}, but the census gives {share:.7g}. Remove that key.")

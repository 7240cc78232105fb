"""Choosing the rows of one place, and of one series where a place has several."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from meanfield.support.errors import InputError, suggest, warn
from meanfield.tables.layout.countries import LONGEST_CODE, country_code, is_country_name, is_same_place
from meanfield.tables.layout.header import SUBDIVISIONS, Header
from meanfield.tables.layout.regions import Regions
from meanfield.tables.options import TableOptions, UnmatchedOption, how_to_set
from meanfield.tables.words import simplify

_MOST_NAMES = 5000  # remembered from a column, to suggest from


class Place(NamedTuple):
    rows: pd.DataFrame
    name: str  # empty if the file does not say
    parts: list[int]  # the columns of the regions that are to be added up


class PlaceFinder:
    """`likely` is the scenario's name. `add_up` is for counts, whose regions make up their country."""

    def __init__(self, path: Path, header: Header, options: TableOptions, likely: str | None, add_up: bool) -> None:
        self.path, self.header, self.options, self.likely, self.add_up = path, header, options, likely, add_up
        # Apple leaves `country` empty in the countries' own rows, which come first.
        self.countries = header.countries if any(header.sample[0][i] for i in header.countries) else []
        self.labels, self.name = header.labels, options.country or likely or ""
        self.regions = Regions(path, header, add_up, options.regions == "sum")
        self.seen: dict[int, dict[str, str]] = {i: {} for i in self.labels}  # as simplified, and as first written

    def choose(self, batches: Iterable[pd.DataFrame]) -> Place:
        rows, column = self._rows_of_place(batches)
        if column is None or column in self.countries:
            self._require_national_rows(rows)
        if self.options.row:
            rows = self._rows_labelled(rows, self.options.row)
        is_one_place = column is not None or bool(self.header.find(SUBDIVISIONS))
        rows, parts = self.regions.whole_or_parts(rows, is_one_place)
        if self.countries and len(set(map(simplify, rows[self.countries[0]].unique()))) > 1:
            raise InputError(
                f"{self.path} has {self.name} in several countries. Name the country too. {how_to_set('row')}"
            )
        self._warn_of_another_country(rows, column)
        named = self.countries[:1] if column in self.countries else [column, *self.countries[:1]]
        names = [self.regions.only_one(rows), *(rows[i].iloc[0] for i in named if i is not None)]
        return Place(rows, ", ".join(dict.fromkeys(filter(None, names))), parts)

    def _require_national_rows(self, rows: pd.DataFrame) -> None:
        subdivisions = rows[self.header.find(SUBDIVISIONS)]
        if not self.add_up and not subdivisions.isin([""]).all(axis=1).any():
            raise InputError(
                f"{self.path} has regions of that country but no national rows. "
                f"Name a region, like {next(filter(None, subdivisions.iloc[0]))}. {how_to_set('country')}"
            )

    def _is_named(self, column: int, text: str) -> bool:
        if column in self.countries or len(simplify(text)) > LONGEST_CODE:
            return is_same_place(self.name, text)
        return simplify(text) == simplify(self.name) != ""  # elsewhere, a short code is more likely a state's

    def _rows_of_place(self, batches: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, int | None]:
        """And the column that named it. A file may be far larger than memory, so other rows go as they are read."""
        asked = self.options.country
        searched = [] if not self.name else self.labels if asked or not self.countries else self.countries
        may_be_all = not asked or (not self.countries and bool(self.labels) and country_code(asked) is not None)
        found: dict[int, list[pd.DataFrame]] = {i: [] for i in searched}
        everything, above = [], None
        for rows in batches:
            if self.countries:
                above = _fill_merged_cells(rows, self.countries, above)
            self._note_names(rows)
            for i in searched:
                if (hits := _matches(rows[i], functools.partial(self._is_named, i))).any():
                    found[i].append(self._without_regions(rows[hits]) if i in self.countries else rows[hits])
            if may_be_all and not self._has_several_countries():
                everything.append(self._without_regions(rows))
        column = next((i for i in searched if found[i]), None)
        if column is None:
            return self._rows_of_no_place(everything), next(iter(self.countries), None)
        own = pd.concat(found[column])
        if self.countries or not everything or not is_country_name(own[column].iloc[0]):
            return own, column
        rows = pd.concat(everything)
        is_chosen = self.options.row and _matches(rows[column], _is_label(self.options.row)).any()
        return (rows, None) if is_chosen or self.regions.is_namesake(rows, own, column) else (own, column)

    def _has_several_countries(self) -> bool:
        return bool(self.countries) and len(self.seen[self.countries[0]]) > 1

    def _rows_of_no_place(self, everything: list[pd.DataFrame]) -> pd.DataFrame:
        asked = self.options.country
        if asked and not (everything and self.regions.are_of(asked, pd.concat(everything))):
            raise self._not_found(asked)
        if self._has_several_countries():
            known = sorted(self.seen[self.countries[0]].values())
            raise InputError(
                f"{self.path} has several countries, such as {', '.join(known[:5])}. {how_to_set('country')}"
            )
        if not everything:
            raise InputError(
                f"{self.path} has no rows of data. Give it a header like `date,value`, and one row a date."
            )
        return pd.concat(everything)

    def _without_regions(self, rows: pd.DataFrame) -> pd.DataFrame:
        """But for one row, which shows that the country is there."""
        national = rows[self.header.find(SUBDIVISIONS)].isin([""]).all(axis=1)
        return rows if self.add_up else rows[national] if national.any() else rows.iloc[:1]

    def _note_names(self, rows: pd.DataFrame) -> None:
        for i, names in self.seen.items():
            for text in rows[i].unique()[: max(0, _MOST_NAMES - len(names))]:
                if text:
                    names.setdefault(simplify(text), text)

    def _not_found(self, asked: str) -> InputError:
        names = [name for i in self.labels for name in sorted(self.seen[i].values())]
        if self.countries or any(self.seen[i] for i in self.header.regions):
            return InputError(f"{self.path} has no country '{asked}'. {suggest(asked, names)}")
        advice = suggest(asked, names) if names else "Drop the option country."
        return UnmatchedOption("country", f"{self.path} has no column of countries that holds '{asked}'. {advice}")

    def _rows_labelled(self, rows: pd.DataFrame, label: str) -> pd.DataFrame:
        """A list between commas narrows by each in turn. A label that all rows have comes last."""
        for i in sorted(self.labels, key=lambda i: rows[i].nunique() == 1):
            if (hits := _matches(rows[i], _is_label(label))).any():
                return rows[hits]
        if "," in label:
            return functools.reduce(self._rows_labelled, label.split(","), rows)
        names = [name for i in self.labels if rows[i].nunique() > 1 for name in rows[i].unique()[:_MOST_NAMES] if name]
        advice = suggest(label, names) if names else "It has only one series: drop the option."
        raise UnmatchedOption("row", f"{self.path} has no row labelled '{label}'. {advice}")

    def _warn_of_another_country(self, rows: pd.DataFrame, column: int | None) -> None:
        loose = [i for i in self.header.find(["region"]) if rows[i].nunique() == 1]
        columns = self.countries or loose or [i for i in [column] if i is not None and i not in self.header.regions]
        if not columns or not self.likely or not country_code(self.likely):
            return
        names = [rows[i].iloc[0] for i in columns]
        is_a_country = self.countries or is_country_name(names[0])
        if is_a_country and not any(is_same_place(self.likely, name) for name in names):
            warn(f"{self.path} is read for {names[0]}, but the scenario is named {self.likely}. Check that it suits.")


def _is_label(label: str) -> Callable[[str], bool]:
    return lambda text: simplify(text) == simplify(label)


def _matches(column: pd.Series, is_wanted: Callable[[str], bool]) -> pd.Series:
    return column.isin(list(filter(is_wanted, column.unique())))


def _fill_merged_cells(rows: pd.DataFrame, columns: list[int], above: Any) -> Any:
    """Merged cells leave the country blank after its first row. Returns the last one, for the next batch."""
    labels = rows[columns].to_numpy(copy=True)
    for position in (labels == "").all(axis=1).nonzero()[0]:
        labels[position] = labels[position - 1] if position else "" if above is None else above
    rows[columns] = labels
    return labels[-1]


def is_named_elsewhere(country: str, path: Path, scenario_name: str | None) -> bool:
    """Whether a file without places can be taken for this country's."""
    in_name = len(simplify(country)) > LONGEST_CODE and simplify(country) in simplify(path.stem)
    return in_name or is_same_place(country, scenario_name or "")

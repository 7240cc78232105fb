"""Choosing the rows of one place, and of one series where a place has several."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from meanfield.support.arrays import Array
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
        self.path = path
        self.header = header
        self.options = options
        self.likely = likely
        self.add_up = add_up
        # Apple leaves `country` empty in the countries' own rows, which come first.
        self.countries = header.countries if any(header.sample[0][i] for i in header.countries) else []
        self.labels = header.labels
        self.name = options.country or likely or ""
        self.regions = Regions(path, header, are_counts=add_up, is_sum_asked=options.regions == "sum")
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
        return Place(rows, self._full_name(rows, column), parts)

    def _full_name(self, rows: pd.DataFrame, column: int | None) -> str:
        """Like "Lima, Peru": their region, the place that `column` names, and their country."""
        names = [self.regions.only_one(rows)]
        if column is not None and column not in self.countries:
            names.append(rows[column].iloc[0])
        if self.countries:
            names.append(rows[self.countries[0]].iloc[0])
        return ", ".join(dict.fromkeys(filter(None, names)))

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
        code = simplify(text)  # outside a column of countries, it is more likely a state's
        return code != "" and code == simplify(self.name)

    def _columns_to_search(self) -> list[int]:
        """A place that was asked for may be in any. The scenario's name is only ever a country's."""
        if not self.name:
            return []
        if self.countries and not self.options.country:
            return self.countries
        return self.labels

    def _may_take_all_rows(self) -> bool:
        """Whether the whole table may be of the place, without naming it."""
        asked = self.options.country
        if not asked:
            return True
        return not self.countries and bool(self.labels) and country_code(asked) is not None

    def _rows_of_place(self, batches: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, int | None]:
        """The place's rows, and the column that named it."""
        found, everything = self._scan(batches)
        column = next((i for i, hits in found.items() if hits), None)
        if column is None:
            return self._rows_of_no_place(everything), self.countries[0] if self.countries else None
        own = pd.concat(found[column])
        if self.countries or not everything or not is_country_name(own[column].iloc[0]):
            return own, column
        # A country's name may also be that of one of its regions, as México is.
        rows = pd.concat(everything)
        is_chosen = self.options.row and _matches(rows[column], _is_label(self.options.row)).any()
        if is_chosen or self.regions.is_namesake(rows, own, column):
            return rows, None
        return own, column

    def _scan(self, batches: Iterable[pd.DataFrame]) -> tuple[dict[int, list[pd.DataFrame]], list[pd.DataFrame]]:
        """By column, the rows that name the place there; and all rows, for as long as they may all be of the place.

        A file may be far larger than memory, so other rows go as they are read.
        """
        searched = self._columns_to_search()
        found: dict[int, list[pd.DataFrame]] = {i: [] for i in searched}
        may_take_all = self._may_take_all_rows()
        everything = []
        above = None
        for rows in batches:
            if self.countries:
                above = _fill_merged_cells(rows, self.countries, above)
            self._note_names(rows)
            for i in searched:
                hits = _matches(rows[i], functools.partial(self._is_named, i))
                if hits.any():
                    found[i].append(self._without_regions(rows[hits]) if i in self.countries else rows[hits])
            if may_take_all and not self._has_several_countries():
                everything.append(self._without_regions(rows))
        return found, everything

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
        """Unless they may be added up. With no national rows, one row stays, to show that the country is there."""
        if self.add_up:
            return rows
        national = rows[self.header.find(SUBDIVISIONS)].isin([""]).all(axis=1)
        return rows[national] if national.any() else rows.iloc[:1]

    def _note_names(self, rows: pd.DataFrame) -> None:
        for i, names in self.seen.items():
            room = max(0, _MOST_NAMES - len(names))
            for text in rows[i].unique()[:room]:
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
            hits = _matches(rows[i], _is_label(label))
            if hits.any():
                return rows[hits]
        if "," in label:
            for part in label.split(","):
                rows = self._rows_labelled(rows, part)
            return rows
        varying = [i for i in self.labels if rows[i].nunique() > 1]
        names = [name for i in varying for name in rows[i].unique()[:_MOST_NAMES] if name]
        advice = suggest(label, names) if names else "It has only one series: drop the option."
        raise UnmatchedOption("row", f"{self.path} has no row labelled '{label}'. {advice}")

    def _columns_of_country(self, rows: pd.DataFrame, column: int | None) -> list[int]:
        """Those that may say which country these rows are of. `column` named their place."""
        if self.countries:
            return self.countries
        headed_region = [i for i in self.header.find(["region"]) if rows[i].nunique() == 1]
        if headed_region:
            return headed_region
        if column is None or column in self.header.regions:
            return []
        return [column]

    def _warn_of_another_country(self, rows: pd.DataFrame, column: int | None) -> None:
        columns = self._columns_of_country(rows, column)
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


def _fill_merged_cells(rows: pd.DataFrame, columns: list[int], above: Array | None) -> Array:
    """Merged cells leave the country blank after its first row. Returns the last one, `above` the next batch."""
    labels = rows[columns].to_numpy(copy=True)
    for position in (labels == "").all(axis=1).nonzero()[0]:
        if position > 0:
            labels[position] = labels[position - 1]
        elif above is not None:
            labels[position] = above
    rows[columns] = labels
    return labels[-1]


def is_named_elsewhere(country: str, path: Path, scenario_name: str | None) -> bool:
    """Whether a file without places can be taken for this country's."""
    in_name = len(simplify(country)) > LONGEST_CODE and simplify(country) in simplify(path.stem)
    return in_name or is_same_place(country, scenario_name or "")

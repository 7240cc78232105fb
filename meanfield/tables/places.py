"""Choosing the rows of one place, and of one series where a place has several."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from meanfield.support.errors import InputError, suggest, warn
from meanfield.tables.header import COUNTRY_CODES, COUNTRY_NAMES, REGION_NAMES, Header, simplify
from meanfield.tables.options import TableOptions, UnmatchedOption, how_to_set

# These may also hold something larger than a country, or the countries themselves.
_LOOSE_REGIONS = ("region", "subregion", "state", "province", "county", "district", "city", "admin1", "admin2")
_WHOLE = ("", "total", "all", "national")
_MOST_NAMES = 5000  # remembered from a column, to suggest from


class Place(NamedTuple):
    rows: pd.DataFrame
    name: str  # empty if the file does not say
    parts: list[int]  # the columns of the regions that are to be added up


class PlaceFinder:
    def __init__(self, path: Path, header: Header, options: TableOptions, likely: str | None, add_up: bool) -> None:
        self.path, self.header, self.options, self.likely, self.add_up = path, header, options, likely, add_up
        countries = header.find(COUNTRY_NAMES)[:1] + header.find(COUNTRY_CODES)
        # Apple leaves `country` empty in the countries' own rows, which come first.
        self.countries = countries if any(header.sample[0][i] for i in countries) else []
        self.regions = header.find(REGION_NAMES + _LOOSE_REGIONS)
        self.labels = list(dict.fromkeys([*self.countries, *self.regions, *header.text_columns]))
        self.seen: dict[int, dict[str, str]] = {i: {} for i in self.labels}  # as simplified, and as first written

    def choose(self, batches: Iterable[pd.DataFrame]) -> Place:
        rows, column = self._rows_of_place(batches)
        if column is None or column in self.countries:
            strict = self.header.find(REGION_NAMES)
            if not self.add_up and not rows[strict].isin([""]).all(axis=1).any():
                raise InputError(
                    f"{self.path} has regions of that country but no national rows. "
                    f"Name a region, like {next(filter(None, rows[strict].iloc[0]))}. {how_to_set('country')}"
                )
        if self.options.row:
            rows = self._rows_labelled(rows, self.options.row)
        for region in self.regions:
            whole = _matches(rows[region], _WHOLE)
            rows = rows[whole] if whole.any() else rows
        named = [i for i in (column, *self.countries[:1]) if i is not None]
        names = list(dict.fromkeys(rows[i].iloc[0] for i in named))
        if self.countries and rows[self.countries[0]].map(simplify).nunique() > 1:
            raise InputError(
                f"{self.path} has {names[0]} in several countries. Name the country too. {how_to_set('row')}"
            )
        self._warn_of_another_country(rows, column)
        parts = [i for i in self.regions if rows[i].nunique() > 1] if self.add_up else []
        if parts and column is None and not self.header.find(REGION_NAMES):
            parts = []  # nothing says that they make up one country
        return Place(rows, ", ".join(names[:1] if column in self.countries else names), parts)

    def _rows_of_place(self, batches: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, int | None]:
        """And the column that named it. A file may be far larger than memory, so other rows go as they are read."""
        asked = self.options.country
        name = asked or self.likely or ""
        spellings = _spellings(name) if name and self.labels else set()
        searched = self.labels if asked or not self.countries else self.countries
        # Outside a column of countries, a short code is more likely a state's.
        wanted = {
            i: {one for one in spellings if i in self.countries or len(one) > 3 or one == simplify(name)}
            for i in searched
        }
        found: dict[int, list[pd.DataFrame]] = {i: [] for i in searched}
        unnamed, above = [], None
        for rows in batches:
            if self.countries:
                above = _fill_merged_cells(rows, self.countries, above)
            self._note_names(rows)
            for i in searched:
                if (hits := _matches(rows[i], wanted[i])).any():
                    found[i].append(self._without_regions(rows[hits]) if i in self.countries else rows[hits])
            if not asked and not (self.countries and len(self.seen[self.countries[0]]) > 1):
                unnamed.append(self._without_regions(rows))
        for i in searched:
            if found[i]:
                return pd.concat(found[i]), i
        if asked:
            raise self._not_found(asked)
        if self.countries and len(known := sorted(self.seen[self.countries[0]].values())) > 1:
            raise InputError(
                f"{self.path} has several countries, such as {', '.join(known[:5])}. {how_to_set('country')}"
            )
        if not unnamed:
            raise InputError(
                f"{self.path} has no rows of data. Give it a header like `date,value`, and one row a date."
            )
        return pd.concat(unnamed), self.countries[0] if self.countries else None

    def _without_regions(self, rows: pd.DataFrame) -> pd.DataFrame:
        """But for one row, which shows that the country is there."""
        national = rows[self.header.find(REGION_NAMES)].isin([""]).all(axis=1)
        return rows if self.add_up else rows[national] if national.any() else rows.iloc[:1]

    def _note_names(self, rows: pd.DataFrame) -> None:
        for i, names in self.seen.items():
            for text in rows[i].unique()[: max(0, _MOST_NAMES - len(names))]:
                if text:
                    names.setdefault(simplify(text), text)

    def _not_found(self, asked: str) -> InputError:
        names = [name for i in self.labels for name in sorted(self.seen[i].values())]
        if self.countries or any(self.seen[i] for i in self.regions):
            return InputError(f"{self.path} has no country '{asked}'. {suggest(asked, names)}")
        advice = suggest(asked, names) if names else "Drop the option country."
        return UnmatchedOption("country", f"{self.path} has no column of countries that holds '{asked}'. {advice}")

    def _rows_labelled(self, rows: pd.DataFrame, label: str) -> pd.DataFrame:
        """A list between commas narrows by each in turn."""
        for i in self.labels:
            if (hits := _matches(rows[i], [simplify(label)])).any():
                return rows[hits]
        if "," in label:
            return functools.reduce(self._rows_labelled, label.split(","), rows)
        names = [name for i in self.labels if rows[i].nunique() > 1 for name in rows[i].unique()[:_MOST_NAMES] if name]
        advice = suggest(label, names) if names else "It has only one series: drop the option."
        raise UnmatchedOption("row", f"{self.path} has no row labelled '{label}'. {advice}")

    def _warn_of_another_country(self, rows: pd.DataFrame, column: int | None) -> None:
        loose = [i for i in self.header.find(["region"]) if rows[i].nunique() == 1]
        columns = self.countries or loose or [i for i in [column] if i is not None and i not in self.regions]
        if not columns or not (own := _country(self.likely or "")):
            return
        names = [rows[i].iloc[0] for i in columns]
        is_a_country = self.countries or _country(names[0])
        if is_a_country and not _spellings(own.alpha_3) & set(map(simplify, names)):
            warn(f"{self.path} is read for {names[0]}, but the scenario is named {self.likely}. Check that it suits.")


def _matches(column: pd.Series, names: Iterable[str]) -> pd.Series:
    names = set(names)
    return column.isin([text for text in column.unique() if simplify(text) in names] if names else [])


def _fill_merged_cells(rows: pd.DataFrame, columns: list[int], above: Any) -> Any:
    """Merged cells leave the country blank after its first row. Returns the last one, for the next batch."""
    labels = rows[columns].to_numpy(copy=True)
    for position in (labels == "").all(axis=1).nonzero()[0]:
        labels[position] = labels[position - 1] if position else "" if above is None else above
    rows[columns] = labels
    return labels[-1]


@functools.cache
def _country(name: str) -> Any:
    import pycountry

    try:
        return pycountry.countries.lookup(name.replace("_", " "))
    except LookupError:
        return None


def _spellings(name: str) -> set[str]:
    """With a country's codes and its other names in ISO 3166, simplified."""
    fields = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
    return {simplify(one) for one in (name, *(getattr(_country(name), field, "") for field in fields))} - {""}


def is_named_elsewhere(country: str, path: Path, scenario_name: str | None) -> bool:
    """Whether a file without places can be taken for this country's."""
    return bool(_spellings(country) & _spellings(scenario_name or "")) or (
        len(simplify(country)) > 3 and simplify(country) in simplify(path.stem)
    )

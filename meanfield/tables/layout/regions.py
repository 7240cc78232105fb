"""A place and its regions: which rows stand for the whole of it, and which for parts that add up to it."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from meanfield.support.errors import InputError, warn
from meanfield.tables.layout.countries import countries_with_region, country_code, is_country_name, is_same_place
from meanfield.tables.layout.header import Header
from meanfield.tables.options import UnmatchedOption, how_to_set
from meanfield.tables.words import says, says_only, topic_of

NEARLY_ALL = 0.9  # of the sum of its regions, for a row with a country's name to be that country
EQUAL = 1e-4  # how near to it, where the country has a region of that name
MOST = 0.5  # of that sum, for a row with no name or that of a total


def names_the_whole(text: str) -> bool:
    """As "All ages" and "Nacional" do, and "Distrito Nacional" does not."""
    is_national = says(text, "national") and says_only(text, "national", "region", "country")
    return not text or says(text, "whole") or is_national


def _has_a_namesake(country: str) -> bool:
    """Whether it has a region of its own name, as Mexico does."""
    return country_code(country) in countries_with_region(country)


def _countries_of(regions: list[str]) -> set[str]:
    """The codes of the countries that have at least two of these regions, and at least half."""
    counts = Counter(code for region in regions for code in countries_with_region(region))
    return {code for code, count in counts.items() if count >= max(2, len(regions) / 2)}


@dataclass
class Regions:
    path: Path
    header: Header
    are_counts: bool
    is_sum_asked: bool

    def whole_or_parts(self, rows: pd.DataFrame, is_one_place: bool) -> tuple[pd.DataFrame, list[int]]:
        """The rows to use, and the columns by which to add them up. `is_one_place` if the table says that they are."""
        columns = self._varying(rows, self.header.regions)
        if columns and self.header.countries:
            rows = self._with_national_rows_named(rows, columns[0])
        if self.is_sum_asked:
            columns = columns or self._columns_of_parts(rows)
            rows = self._without_the_whole(rows, columns[0])
        elif columns:
            rows = self._the_whole_if_any(rows, columns[0])
        for depth in range(1, len(columns)):  # a region's own rows likewise stand for its smaller ones
            is_whole = self._is_whole(rows[columns[depth]])
            larger_regions = [rows[i] for i in columns[:depth]]
            has_a_whole = is_whole.groupby(larger_regions).transform("any")
            rows = rows[is_whole | ~has_a_whole]
        parts = self._varying(rows, columns) if self.are_counts and (is_one_place or self.is_sum_asked) else []
        if parts:
            self._warn_of_a_total_among(rows, parts[0])
        return rows, parts

    def only_one(self, rows: pd.DataFrame) -> str:
        """The region that all these rows are of, if any."""
        for column in self.header.regions:
            if rows[column].nunique() == 1 and self.header.names[column] != "subregion":
                name = rows[column].iloc[0]
                if not names_the_whole(name):
                    return name
        return ""

    def is_namesake(self, rows: pd.DataFrame, own: pd.DataFrame, column: int) -> bool:
        """Whether the `own` rows, with a country's name, are of one of its regions. Refuses unless that is settled."""
        name = own[column].iloc[0]
        others = rows[(rows[column] != name) & ~self._is_whole(rows[column])]
        names = list(others[column].unique())
        homes = _countries_of(names)
        is_abroad = bool(homes & (countries_with_region(name) - {country_code(name)}))  # Georgia, among the states
        are_regions = column in self.header.regions or country_code(name) in homes
        if not names or is_abroad or not are_regions:
            return False
        are_countries = sum(map(is_country_name, names)) >= min(2, len(names))
        if are_countries:
            return False
        has_a_total = len(own) + len(others) < len(rows)
        share = self._share(own, others) if self.are_counts else math.inf
        is_their_sum = abs(share - 1) < EQUAL and not has_a_total
        if is_their_sum or (share >= NEARLY_ALL and not _has_a_namesake(name)):
            if self.is_sum_asked:
                raise UnmatchedOption("regions", f"{self.path} has rows for all of {name}. Drop the option regions.")
            return False
        if not (has_a_total or self.is_sum_asked):
            add_up = f"For the country, add them up. {how_to_set('regions')} " if self.are_counts else ""
            raise InputError(
                f"In {self.path}, {name} is one of {len(names) + 1} regions under '{self.header.title(column)}', "
                f"and not their sum. {add_up}For that region alone, use --row '{name}'."
            )
        return True

    def are_of(self, country: str, rows: pd.DataFrame) -> bool:
        """Whether a table that does not name this country has its regions."""
        for column in self.header.labels:
            names = [name for name in rows[column].unique() if not names_the_whole(name)]
            at_home = sum(country_code(country) in countries_with_region(name) for name in names)
            if at_home >= max(2, len(names) / 2):
                return True
        return False

    def _with_national_rows_named(self, rows: pd.DataFrame, column: int) -> pd.DataFrame:
        """Among a country's regions, one with its name is its total if it is as large as the rest."""
        country = rows[self.header.countries[0]].iloc[0]
        is_own = rows[column].isin([name for name in rows[column].unique() if is_same_place(name, country)])
        if not is_own.any() or self._is_whole(rows[column]).any():
            return rows
        share = self._share(rows[is_own], rows[~is_own]) if self.are_counts else math.inf
        if abs(share - 1) < EQUAL or (share >= NEARLY_ALL and not _has_a_namesake(country)):
            rows = rows.copy()
            rows.loc[is_own, column] = "total"
        return rows

    def _varying(self, rows: pd.DataFrame, columns: list[int]) -> list[int]:
        """Those of the columns in which the rows differ, with that of the largest regions first."""
        counts = {i: rows[i].nunique() for i in columns}
        return sorted((i for i in columns if counts[i] > 1), key=counts.__getitem__)

    def _is_whole(self, names: pd.Series) -> pd.Series:
        return names.isin(list(filter(names_the_whole, names.unique())))

    def _columns_of_parts(self, rows: pd.DataFrame) -> list[int]:
        """Where no header says which are the regions, they are the only thing by which rows differ."""
        labels = self._varying(rows, self.header.labels_in(rows))
        labels = [i for i in labels if not any(map(topic_of, rows[i].unique()))]
        if not labels:
            raise UnmatchedOption("regions", f"{self.path} has no regions of that place to add up. Drop the option.")
        if rows.groupby(labels).ngroups > rows[labels[0]].nunique():
            titles = ", ".join(map(self.header.title, labels))
            raise InputError(f"The rows of {self.path} differ by {titles}. Head the column of regions `region`.")
        return labels[:1]

    def _without_the_whole(self, rows: pd.DataFrame, column: int) -> pd.DataFrame:
        """A row with no name may be the whole, or what no region has: the mainland, or cases of no known address."""
        is_blank = rows[column] == ""
        is_whole = self._is_whole(rows[column])
        share = self._share(rows[is_blank], rows[~is_whole])
        if share > 1 / NEARLY_ALL or MOST < share < NEARLY_ALL:
            raise UnmatchedOption(
                "regions",
                f"{self.path} has rows with no '{self.header.title(column)}', which may be the whole or one more part. "
                "Drop the option regions to read them alone, or give them a name.",
            )
        is_part = ~is_whole
        if share <= MOST:
            is_part |= is_blank
        is_named_whole = is_whole & ~is_blank
        if self._size(rows[is_named_whole]) <= MOST * self._size(rows[~is_whole]) / max(self._depth(rows), 1):
            is_part |= is_named_whole  # too small for a total, so a place like All Saints
        return rows[is_part]

    def _the_whole_if_any(self, rows: pd.DataFrame, column: int) -> pd.DataFrame:
        is_whole = self._is_whole(rows[column])
        if not is_whole.any():
            return rows
        if self.are_counts and self._size(rows[is_whole]) < MOST * self._size(rows[~is_whole]) / self._depth(rows):
            name = rows[column][is_whole].iloc[0]
            raise InputError(
                f"In {self.path}, the rows whose '{self.header.title(column)}' is {name or 'blank'} are too small "
                f"to be the whole of the others. {how_to_set('regions')} Or choose one with the option row."
            )
        return rows[is_whole]

    def _depth(self, rows: pd.DataFrame) -> int:
        """How often the regions may have been counted, once at each level."""
        return len(self._varying(rows, self.header.regions))

    def _warn_of_a_total_among(self, rows: pd.DataFrame, column: int) -> None:
        sizes = self._sizes(rows).groupby(rows[column]).sum()
        one_is_about_half = 0.49 * sizes.sum() < sizes.max() < 0.55 * sizes.sum()
        if len(sizes) > 2 and one_is_about_half:
            warn(
                f"In {self.path}, {sizes.idxmax()} is about as large as all the other regions together, and is "
                f"added to them. If it is their total, read it alone with --row '{sizes.idxmax()}'."
            )

    def _sizes(self, rows: pd.DataFrame) -> pd.Series:
        """Roughly, each row's counts."""
        header = self.header
        counted = [i for i in header.numeric_columns if header.is_count(i)] or header.numeric_columns
        cells = rows[header.dated_columns if header.is_wide else counted]
        texts = pd.Series(cells.to_numpy().ravel(), dtype="string[pyarrow]")
        digits = texts.str.replace(r"[.,]\d{1,2}$|[^\d]", "", regex=True)  # without decimals, marks or signs
        digits = digits.str.slice(0, 15)  # so that they fit in 64 bits
        numbers = digits.where(digits != "", "0").astype("int64[pyarrow]").to_numpy(float)
        return pd.Series(numbers.reshape(cells.shape).sum(axis=1), rows.index)

    def _size(self, rows: pd.DataFrame) -> float:
        return float(self._sizes(rows).sum())

    def _share(self, rows: pd.DataFrame, others: pd.DataFrame) -> float:
        return self._size(rows) / max(self._size(others), 1.0)

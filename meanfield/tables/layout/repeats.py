"""Rows with the same time: regions to add up, series to choose from, or duplicates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.layout.header import Header
from meanfield.tables.layout.regions import names_the_whole
from meanfield.tables.options import TableOptions, how_to_set
from meanfield.tables.timeline import TimeSeries
from meanfield.tables.words import says, topic_of

_SLOT = ["time", "part"]  # which should have one value


@dataclass
class Repeats:
    path: Path
    header: Header
    rows: pd.DataFrame
    options: TableOptions
    are_counts: bool

    def by_part(self, values: pd.DataFrame, parts: list[int], unit: str) -> pd.DataFrame:
        """A row for each time and a column for each region. `values` have a time, a row's position and a value."""
        values = values.assign(part=self._codes(parts)[values["row"]])
        repeated = values[values.duplicated(_SLOT, keep=False)]
        if len(repeated):
            self._refuse_other_series(repeated)
            self._refuse_duplicates(repeated, unit, is_tally=self.are_counts and (values["value"] == 1).all())
        return values.groupby(_SLOT)["value"].agg(self.options.duplicates or "first").unstack()

    def _codes(self, columns: list[int]) -> Array:
        """For each row, the number of its region."""
        if not columns:
            return np.zeros(len(self.rows), int)
        return self.rows.groupby(columns, sort=False).ngroup().to_numpy()

    def _refuse_other_series(self, repeated: pd.DataFrame) -> None:
        """Values for one time are of two series if a label tells them apart. Equal levels need no choice."""
        if not self.are_counts:
            repeated = _differing_in("value", repeated)
        if repeated.empty:
            return
        for column in self.header.labels_in(self.rows):
            labelled = repeated.assign(label=self.rows[column].to_numpy()[repeated["row"]])
            rivals = _differing_in("label", labelled[labelled["label"] != ""])
            if not rivals.empty:
                self._refuse_or_warn_of(column, list(rivals["label"].unique()))
                return

    def _refuse_or_warn_of(self, column: int, names: list[str]) -> None:
        """Several series have these `names`. The option duplicates may merge them, if they count the same thing."""
        duplicates = self.options.duplicates
        several = f"{self.path} has several series, by {self.header.title(column)}: {', '.join(names[:8])}."
        adds_a_total = duplicates == "sum" and any(map(names_the_whole, names))
        with_topics = [name for name in names if topic_of(name)]
        if not duplicates or adds_a_total or len(with_topics) > 1:
            message = f"{several} Choose one. {how_to_set('row')}"
            are_other_than_regions = with_topics or says(self.header.titles[column], "stratum")
            if self.are_counts and not self.options.regions and not are_other_than_regions:
                message += f" If they are regions, add them up instead. {how_to_set('regions')}"
            elif self.are_counts and not adds_a_total:
                message += " If none is a total, add them up with --duplicates sum."
            raise InputError(message)
        if duplicates == "sum":
            warn(f"{several} They are added up. If one is the total of the others, choose it with --row instead.")
        else:
            warn(f"{several} The option duplicates mixes them, so you may want just one. {how_to_set('row')}")

    def _refuse_duplicates(self, repeated: pd.DataFrame, unit: str, is_tally: bool) -> None:
        if self.options.duplicates:
            return
        disputed = _differing_in("value", repeated)
        if len(disputed):
            rivals = _in_first_slot(disputed)
            when = TimeSeries.label(rivals["time"].iloc[0], unit)
            found = " and ".join(f"{value:g}" for value in rivals["value"].unique()[:2])
            raise InputError(
                f"{self.path} has two values for {when}: {found}. {self._other_times(rivals)}{how_to_set('duplicates')}"
            )
        differ = self._other_times(_in_first_slot(repeated))
        if self.are_counts and differ:
            raise InputError(f"{self.path} has several counts for one time. {differ}{how_to_set('duplicates')}")
        if is_tally:
            raise InputError(
                f"{self.path} has several rows for one time, all with a count of 1, as a list of people would. "
                f"{how_to_set('duplicates', 'sum', 'first')}"
            )

    def _other_times(self, rivals: pd.DataFrame) -> str:
        """A sentence on another time that tells them apart, such as the date of a report beside the date of death."""
        if self.header.is_wide:
            return ""
        rows = self.rows.iloc[rivals["row"]]
        differing = [i for i in sorted(self.header.of_time) if rows[i].nunique() > 1]
        return f"Their rows differ by {self.header.title(differing[0])}. " if differing else ""


def _differing_in(column: str, values: pd.DataFrame) -> pd.DataFrame:
    """The rows of the slots that have more than one entry in this column."""
    return values[values.groupby(_SLOT)[column].transform("nunique") > 1]


def _in_first_slot(values: pd.DataFrame) -> pd.DataFrame:
    slots = values[_SLOT]
    return values[(slots == slots.iloc[0]).all(axis=1)]

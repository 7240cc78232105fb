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
        repeated = values[values.duplicated(["time", "part"], keep=False)]
        if len(repeated):
            self._refuse_other_series(repeated)
            self._refuse_duplicates(repeated, unit, is_tally=self.are_counts and (values["value"] == 1).all())
        return values.groupby(["time", "part"])["value"].agg(self.options.duplicates or "first").unstack()

    def _codes(self, columns: list[int]) -> Array:
        return self.rows.groupby(columns, sort=False).ngroup().to_numpy() if columns else np.zeros(len(self.rows), int)

    def _refuse_other_series(self, repeated: pd.DataFrame) -> None:
        """Values for one time are of two series if a label tells them apart. Equal levels need no choice."""
        if not self.are_counts:
            repeated = repeated[repeated.groupby(["time", "part"])["value"].transform("nunique") > 1]
        for i in self.header.labels_in(self.rows) if len(repeated) else ():
            labelled = repeated.assign(label=self.rows[i].to_numpy()[repeated["row"]])
            labelled = labelled[labelled["label"] != ""]
            rivals = labelled[labelled.groupby(["time", "part"])["label"].transform("nunique") > 1]
            if rivals.empty:
                continue
            names = list(rivals["label"].unique())
            several = f"{self.path} has several series, by {self.header.title(i)}: {', '.join(names[:8])}."
            adds_a_total = self.options.duplicates == "sum" and any(map(names_the_whole, names))
            if not self.options.duplicates or adds_a_total or sum(map(bool, map(topic_of, names))) > 1:
                may_be_regions = self.are_counts and not self.options.regions and not any(map(topic_of, names))
                may_be_regions &= not says(self.header.titles[i], "stratum")
                advice = " If none is a total, add them up with --duplicates sum." * (
                    self.are_counts and not adds_a_total
                )
                add_up = (
                    f" If they are regions, add them up instead. {how_to_set('regions')}" if may_be_regions else advice
                )
                raise InputError(f"{several} Choose one. {how_to_set('row')}{add_up}")
            if self.options.duplicates == "sum":
                warn(f"{several} They are added up. If one is the total of the others, choose it with --row instead.")
            else:
                warn(f"{several} The option duplicates mixes them, so you may want just one. {how_to_set('row')}")
            return

    def _refuse_duplicates(self, repeated: pd.DataFrame, unit: str, is_tally: bool) -> None:
        if self.options.duplicates:
            return
        disputed = repeated[repeated.groupby(["time", "part"])["value"].transform("nunique") > 1]
        if len(disputed):
            rivals = disputed[(disputed[["time", "part"]] == disputed[["time", "part"]].iloc[0]).all(axis=1)]
            when = TimeSeries.label(rivals["time"].iloc[0], unit)
            found = " and ".join(f"{value:g}" for value in rivals["value"].unique()[:2])
            raise InputError(
                f"{self.path} has two values for {when}: {found}. {self._other_times(rivals)}{how_to_set('duplicates')}"
            )
        first = repeated[(repeated[["time", "part"]] == repeated[["time", "part"]].iloc[0]).all(axis=1)]
        if self.are_counts and (differ := self._other_times(first)):
            raise InputError(f"{self.path} has several counts for one time. {differ}{how_to_set('duplicates')}")
        if is_tally:
            raise InputError(
                f"{self.path} has several rows for one time, all with a count of 1, as a list of people would. "
                f"{how_to_set('duplicates', 'sum', 'first')}"
            )

    def _other_times(self, rivals: pd.DataFrame) -> str:
        """Such as the date of a report beside the date of death."""
        rows = self.rows.iloc[rivals["row"]]
        differing = [i for i in sorted(self.header.of_time) if not self.header.is_wide and rows[i].nunique() > 1]
        return f"Their rows differ by {self.header.title(differing[0])}. " if differing else ""

"""A pandas Series or DataFrame as the rows of a table."""

import datetime
import os
from collections.abc import Generator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from meanfield.support.errors import InputError
from meanfield.tables.cells.rows import Row

Source: TypeAlias = str | os.PathLike[str] | pd.Series | pd.DataFrame


class Frame:
    """A copy of a pandas object, with its index as columns. `role` says in messages what it holds, like "deaths"."""

    def __init__(self, data: pd.Series | pd.DataFrame, role: str) -> None:
        self.is_series = isinstance(data, pd.Series)
        self.name = Path(f"the {type(data).__name__} of {role}")
        if data.empty:
            raise InputError(f"There is nothing in {self.name}. Check how it was selected.")
        if self.is_series:
            self.table = self._of_series(data.infer_objects(), role)
        elif _only_numbers_rows(data.index):
            self.table = data.copy()
        else:
            self.table = data.reset_index(allow_duplicates=True)

    def _of_series(self, series: pd.Series, role: str) -> pd.DataFrame:
        if not pd.api.types.is_numeric_dtype(series) or pd.api.types.is_bool_dtype(series):
            raise InputError(f"A Series of {role} needs numbers, by period or by date. This has {series.dtype}.")
        if series.index.name is None and series.index.nlevels == 1:
            series = series.rename_axis("period" if pd.api.types.is_numeric_dtype(series.index) else "date")
        title = series.name if isinstance(series.name, str) else role
        return series.to_frame(title).reset_index(allow_duplicates=True)

    def rows(self) -> Generator[Row, None, None]:
        """The first is the header. Lines count as they would in a file."""
        yield Row(1, [self._title(position) for position in range(self.table.shape[1])], "")
        for line, cells in enumerate(self.table.itertuples(index=False, name=None), 2):
            texts = list(map(_as_text, cells))
            if any(texts):
                yield Row(line, texts, "")

    def _title(self, position: int) -> str:
        kind = self.table.dtypes.iloc[position]
        if isinstance(kind, pd.PeriodDtype) and kind.freq.rule_code.startswith("W"):
            return "week_start"
        title = self.table.columns[position]
        levels = title if isinstance(title, tuple) else [title]
        return " ".join(filter(None, map(_as_text, levels)))


def opened(source: Source | Frame, role: str) -> Path | Frame:
    if isinstance(source, pd.Series | pd.DataFrame):
        return Frame(source, role)
    if not isinstance(source, Frame | str | os.PathLike):
        raise InputError(f"The {role} must be a file, a Series or a DataFrame, not a {type(source).__name__}.")
    return source if isinstance(source, Frame) else Path(source)


def _only_numbers_rows(index: pd.Index) -> bool:
    return index.name is None and index.nlevels == 1 and pd.api.types.is_integer_dtype(index)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, pd.Period):
        return str(value) if value.freqstr == "M" else f"{value.start_time:%Y-%m-%d}"
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return str(value).removesuffix(".0")

"""Numbers as people write them: decimal commas, thousands marks, percent signs and accountants' minuses."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError
from meanfield.tables.options import TableOptions, how_to_set

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", ".."}
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(e[-+]?\d+)?%?")
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:[.,][0-9]+)?(?:e[-+]?[0-9]{1,2})?%?")
_SPACE_IN_DIGITS = re.compile(r"\d\s+[-+]?\d")
_GROUPED = re.compile(r"\D*[1-9]\d{0,2}(\s\d{3})+([.,]\d+)?\D*")  # 1 234 567
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")  # 1.120 may be a fraction or over a thousand
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}


class Cell(NamedTuple):
    text: str
    where: str  # for error messages


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-")
    if not _SPACE_IN_DIGITS.search(text) or _GROUPED.fullmatch(text):  # "0 50" is two numbers
        text = re.sub(r"[\s'’]", "", text)
    text = re.sub(r'^="(.*)"$', r"\1", text)  # a spreadsheet's ="12"
    return re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # an accountant's (12) or 12-


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _NUMBER.fullmatch(_tidy(text)))


def parse_numbers(
    path: Path, cells: pd.Series, delimiter: str, options: TableOptions, are_counts: bool
) -> tuple[Array, bool]:
    """From text by line: the values, NaN where missing, and whether they carried percent signs.

    Each distinct text is read once, and the plain ones all together.
    """
    codes, distinct = pd.factorize(cells.astype("string[pyarrow]"))
    texts = pd.Series(distinct)
    lines = first_lines(cells, codes)

    def each(chosen: Array) -> Iterator[Cell]:
        return (Cell(texts.iat[i], f"{path}, line {lines[i]}") for i in np.flatnonzero(chosen))

    def having(pattern: str) -> Array:
        return np.asarray(texts.str.contains(pattern), bool)

    present = ~texts.str.lower().isin(MISSING).to_numpy()
    plain = having(f"^{_PLAIN.pattern}$")
    for text, where in each(present & ~plain):
        if not is_number(text):
            raise InputError(f"{where}: '{text}' is not a number. Correct it, or leave the cell empty.")

    if options.decimal:
        decimal = _DECIMAL_MARKS[options.decimal]
    else:
        marked = (Cell(_tidy(text), where) for text, where in each(present & having("[.,，．]")))
        decimal = _decimal_mark(marked, delimiter, are_counts)
    plain = plain & ~having(re.escape(_OTHER_MARK[decimal]))
    values = np.full(len(texts), math.nan)
    values[plain] = texts[plain].str.rstrip("%").str.replace(",", ".").to_numpy(object).astype(float)
    values[present & ~plain] = [_parse(cell, decimal) for cell in each(present & ~plain)]

    signed = present & having("[%％]")
    unsigned = (np.abs(values) > 0) & ~signed
    if signed.any() and unsigned.any():
        text, where = next(each(unsigned))
        raise InputError(f"{where}: '{text}' has no percent sign, and other values do. Write them all one way.")
    return values[codes], bool(signed.any())


def first_lines(cells: pd.Series, codes: Array) -> pd.Index:
    """The line on which each distinct text first stands. `cells` are by line, and `codes` from `pd.factorize`."""
    _, positions = np.unique(codes, return_index=True)
    return cells.index[positions]


def _parse(cell: Cell, decimal: str) -> float:
    thousands = _OTHER_MARK[decimal]
    text = _tidy(cell.text).removesuffix("%")
    whole, _, fraction = text.partition(decimal)
    grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{2,3}})*\{thousands}\d{{3}}", whole)
    if (thousands in whole and not grouped) or re.search("[.,]", fraction):
        raise InputError(
            f"{cell.where}: '{cell.text}' does not fit '{decimal}' as the decimal mark. Write all numbers one way."
        )
    value = float(text.replace(thousands, "").replace(decimal, "."))
    if not math.isfinite(value):
        raise InputError(f"{cell.where}: '{cell.text}' is too large. Correct it.")
    return value


def _decimal_mark(cells: Iterable[Cell], delimiter: str, are_counts: bool) -> str:
    """The first cell that shows it decides. If none does, the delimiter may, but not for counts like 1.120."""
    doubtful = None
    for cell in cells:
        marks = re.findall("[.,]", cell.text)
        if not marks:
            continue
        if len(set(marks)) == 2:  # 1,234.5
            return marks[-1]
        if len(marks) > 1:  # 1,234,567
            return _OTHER_MARK[marks[0]]
        if not _EITHER_MARK.fullmatch(cell.text):
            return marks[0]
        if doubtful is None:
            doubtful = cell
    usual = "," if delimiter == ";" else "."
    if doubtful and (usual not in doubtful.text or (are_counts and delimiter)):
        raise InputError(
            f"{doubtful.where}: the mark in '{doubtful.text}' could be a decimal or a "
            f"thousands mark. {how_to_set('decimal')}"
        )
    return usual

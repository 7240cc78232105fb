"""Numbers as people write them: decimal commas, thousands marks, percent signs and accountants' minuses."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from meanfield.support.errors import InputError
from meanfield.tables.options import TableOptions, how_to_set

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", ".."}
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(e[-+]?\d+)?%?")


class Cell(NamedTuple):
    text: str
    where: str  # for error messages


def _tidy(text: str) -> str:
    text = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text).casefold()).replace("−", "-").replace("–", "-")
    text = re.sub(r'^="(.*)"$', r"\1", text)
    return re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(text)))


def parse_numbers(cells: Sequence[Cell], delimiter: str, options: TableOptions) -> tuple[list[float], bool]:
    """The values, NaN where missing, and whether they carried percent signs."""
    present = [Cell(_tidy(text), where) for text, where in cells if text.casefold() not in MISSING]
    for text, where in cells:
        if text.casefold() not in MISSING and not is_number(text):
            raise InputError(f"{where}: '{text}' is not a number. Correct it, or leave the cell empty.")
    decimal = {"point": ".", "comma": ","}[options.decimal] if options.decimal else _decimal_mark(present, delimiter)
    values = [math.nan if cell.text.casefold() in MISSING else _parse(cell, decimal) for cell in cells]
    signed = any(text.endswith("%") for text, _ in present)
    for (text, where), value in zip(cells, values, strict=True):
        if signed and abs(value) > 0 and not _tidy(text).endswith("%"):
            raise InputError(f"{where}: '{text}' has no percent sign, and other values do. Write them all one way.")
    return values, signed


def _parse(cell: Cell, decimal: str) -> float:
    thousands, text = ",."[decimal == ","], _tidy(cell.text).removesuffix("%")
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


def _decimal_mark(cells: Sequence[Cell], delimiter: str) -> str:
    doubtful = None
    for cell in cells:
        marks = re.findall("[.,]", cell.text)
        if len(marks) > 1:
            return marks[-1] if len(set(marks)) == 2 else ",."[marks[0] == ","]
        if marks and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?", cell.text):
            return marks[0]
        doubtful = doubtful or (cell if marks else None)
    usual = "," if delimiter == ";" else "."
    if doubtful and usual not in doubtful.text:
        raise InputError(
            f"{doubtful.where}: the mark in '{doubtful.text}' could be a decimal or a "
            f"thousands mark. {how_to_set('decimal')}"
        )
    return usual

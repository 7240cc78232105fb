"""The flags that say how to read data files."""

from dataclasses import dataclass
from typing import Annotated, Any

from experiments.cli.flag_groups import FlagGroup
from experiments.cli.options import text_option

EVERY_FILE = "all"


@dataclass(frozen=True)
class Tables(FlagGroup):
    """How to read data files. Each flag is VALUE or FILE=VALUE, and repeatable."""

    country: Annotated[
        list[str] | None,
        text_option("NAME", "A country, region or code.  [default: the only one, or the scenario's name]"),
    ] = None
    regions: Annotated[list[str] | None, text_option("sum", "Add up the regions.")] = None
    column: Annotated[list[str] | None, text_option("HEADER", "The column of values.")] = None
    row: Annotated[list[str] | None, text_option("LABEL", "One of a place's several series, like driving.")] = None
    counts: Annotated[list[str] | None, text_option("new|cumulative|active", "What the counts are.")] = None
    first_total: Annotated[
        list[str] | None, text_option("count|level", "Whether a first total came since the start, or is counted from.")
    ] = None
    date_column: Annotated[list[str] | None, text_option("HEADER", "The column of dates.")] = None
    span: Annotated[list[str] | None, text_option("day|week|month|since-last", "The time that a value covers.")] = None
    dated: Annotated[list[str] | None, text_option("start|end", "Which day of its week a date is.")] = None
    weeks: Annotated[list[str] | None, text_option("iso|sunday", "For numbered weeks of a year.")] = None
    year: Annotated[list[str] | None, text_option("YEAR", "Of the first row, where the file has none.")] = None
    numbering: Annotated[
        list[str] | None, text_option("from-0|from-1", "For periods, days or weeks since the start.")
    ] = None
    sheet: Annotated[list[str] | None, text_option("NAME", "A workbook's sheet.")] = None
    encoding: Annotated[list[str] | None, text_option("NAME", "The encoding, like cp1251.")] = None
    date_order: Annotated[
        list[str] | None, text_option("day-first|month-first|year-first", "For dates like 03/04/20.")
    ] = None
    decimal: Annotated[list[str] | None, text_option("point|comma", "For numbers like 1,234.")] = None
    duplicates: Annotated[list[str] | None, text_option("mean|first|last|sum", "For a date with two values.")] = None
    gaps: Annotated[list[str] | None, text_option("zero|missing|hold|interpolate", "What an absent row means.")] = None

    def arguments(self) -> dict[str, Any]:
        """The library's `options` and `counts`. A --counts that names no file is `counts`, since in a fit it is the
        cases' alone.
        """
        from meanfield import TableOptions

        by_role: dict[str, dict[str, Any]] = {}
        for option, texts in vars(self).items():
            for text in texts or ():
                role, value = _role_and_value(text)
                by_role.setdefault(role, {})[option] = value
        counts = by_role.get(EVERY_FILE, {}).pop("counts", None)
        options = {role: TableOptions(**given) for role, given in by_role.items() if given}
        return {"counts": counts, "options": options}


def _role_and_value(text: str) -> tuple[str, str]:
    """`cases=positives` is for the file of cases. Any other text is for every file, even if it has an equals sign."""
    from experiments.studies.data.files import ROLES

    role, equals, value = text.partition("=")
    if equals and role in ROLES:
        return role, value
    return EVERY_FILE, text

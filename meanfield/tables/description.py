"""A reading in words."""

from meanfield.tables.options import TableOptions
from meanfield.tables.timeline import TimeSeries

_COVERS = {
    "day": "one day",
    "week": "one week",
    "month": "one month",
    "since-last": "all the days since the one before",
    None: "one period of the scenario",
}
_GAPS = {
    "zero": "0",
    "missing": "not counted, and left out",
    "hold": "the same as the one before",
    "interpolate": "between those beside it",
}
_FIRST_TOTALS = {"count": "all came since the start", "level": "is the level to count from"}
_WEEKS = {"iso": "ISO weeks, from Monday", "sunday": "epidemiological weeks, from Sunday"}


def described(series: TimeSeries, of: str) -> dict[str, str]:
    """`of` is "cases", "deaths", "recovered" or "levels"."""
    options = series.options
    rows = [series.place, f"labelled {options.row}" if options.row else ""]
    where = f"under {options.date_column}" if options.date_column else "in order"
    return {
        "Rows": "; ".join(filter(None, rows)) or "all",
        "Column": options.column or "one for each date",
        "Meaning": _meaning(series, of),
        "Times": f"{series.span}, {where}",
        "Each value covers": _covers(options),
        "An absent row is": _absence(options),
    }


def _meaning(series: TimeSeries, of: str) -> str:
    options = series.options
    if not options.counts:
        return "levels in percent, as they stand" if series.in_percent else "levels, as they stand"
    noun = "recoveries" if of == "recovered" else of
    meaning = f"{options.counts} {noun}"
    if options.first_total:
        meaning += f"; the first, {series.values.iloc[0]:,.0f}, {_FIRST_TOTALS[options.first_total]}"
    return meaning


def _covers(options: TableOptions) -> str:
    covers = _COVERS[options.span]
    if options.counts == "cumulative":
        covers = f"all the time up to the end of {covers}"
    if options.weeks:
        covers += f", {_WEEKS[options.weeks]}"
    elif options.dated:
        covers += f", dated by its {'last' if options.dated == 'end' else 'first'} day"
    if options.numbering:
        covers += f", numbered from {options.numbering.removeprefix('from-')} at the start"
    return covers


def _absence(options: TableOptions) -> str:
    if options.span == "since-last" or (options.counts == "cumulative" and options.gaps in (None, "missing")):
        return "covered by the next"
    if options.counts == "cumulative" and options.gaps == "zero":
        return "a time with no new ones"
    if options.gaps:
        return _GAPS[options.gaps]
    return "interpolated" if options.counts == "active" else "not there: every time has a value"

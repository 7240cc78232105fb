"""The lines, bands and marks of `plot`, in their units and over the time that matters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from abm import Ensemble, Replicate
from experiments.reports.figures import timeline
from experiments.reports.figures.estimates import at_usual_rate, unit_of_reports
from experiments.reports.figures.style import MARK, REFERENCE
from experiments.reports.formatting import series_words
from experiments.studies.basics.plot.axes import OURS
from experiments.studies.basics.plot.sources import Source
from experiments.studies.shared.estimates import Estimate, stored_in
from meanfield import Equilibrium, InputError
from meanfield.results.equilibrium import solution_of
from meanfield.results.units import SHARE, series_unit

PEOPLE = "People"
REPORTED = "reported_"  # begins the name of an estimate's series of reports, which are counts already


def draw_panels(
    all_axes: list[Axes], names: list[str], sources: list[Source], labels: list[str], *, persons: bool, is_shared: bool
) -> None:
    """Each series of `names` on its axes, with a line for each source. Under `is_shared` the axes repeat."""
    units = [_unit(sources[0], name, persons) for name in names]
    if is_shared and not _fit_one_axis(units):
        raise InputError(f"{' and '.join(names)} are in different units. Give each an ax of its own, or drop ax.")
    time_unit = _time_unit(all_axes[0], sources)
    earlier_ends = {axes: list(axes.get_xlim()) if axes.has_data() else [] for axes in all_axes}

    for axes, name, unit in zip(all_axes, names, units, strict=True):
        is_counted = unit == PEOPLE and series_unit(name) == SHARE and not name.startswith(REPORTED)
        for source, label in zip(sources, labels, strict=True):
            scale = source.people if is_counted else 1
            words = f"{series_words(name)}, {label}" if is_shared else label
            _draw(axes, source, name, words, scale, time_unit, is_alone=len(sources) == 1)
        timeline.label_values(axes, series_words(name), unit)
    if is_shared:
        timeline.label_values(all_axes[0], "", "; ".join(dict.fromkeys(units)))
    for axes, ends in earlier_ends.items():
        _set_span(axes, ends, sources, time_unit)


def _unit(source: Source, name: str, persons: bool) -> str:
    if isinstance(source.result, Ensemble | Replicate) and name in source.result.recorded:
        return timeline.AS_RECORDED
    if name.startswith(REPORTED) and isinstance(source.result, Estimate):
        return unit_of_reports(source.scenario, _reports(source.result, name))
    if persons and series_unit(name) == SHARE:
        return PEOPLE
    return timeline.axis_unit(name)


def _fit_one_axis(units: list[str]) -> bool:
    """Shares and relative changes do, since all are marked in percent."""
    all_in_percent = all(unit.startswith(("Share", timeline.CHANGE)) for unit in units)
    return all_in_percent or len(set(units)) == 1


def _reports(estimate: Estimate, name: str) -> pd.DataFrame:
    fit = stored_in(estimate).fit
    return fit[fit["report"] == name.removeprefix(REPORTED)]


def _time_unit(axes: Axes, sources: list[Source]) -> str:
    """Axes that hold something already keep theirs."""
    unit = timeline.time_unit(*(source.scenario for source in sources))
    if not axes.has_data():
        return unit
    if not axes.xaxis.have_units():
        return {"Days": "day", "Weeks": "week"}.get(axes.get_xlabel(), sources[0].scenario.period)
    if unit != timeline.DATE:
        raise InputError("These axes are in dates, and a scenario has no start. Set its start, or use other axes.")
    return unit


def _draw(axes: Axes, source: Source, name: str, label: str, scale: float, time_unit: str, is_alone: bool) -> None:
    """One source's series, with the marks that its kind of result has."""
    result = source.result
    band = scale * source.bands[name]
    earlier_lines = len([line for line in axes.lines if line.get_gid() == OURS])

    def at(periods: Any) -> Any:
        return timeline.over_time(axes, source.scenario, periods, time_unit)

    timeline.draw_band(axes, at(band.index), band, earlier_lines, f"{label}: {source.kind}", gid=OURS)
    if isinstance(result, Estimate):
        axes.axvline(at(result.summary["periods"]), label="The data end", **MARK)
        if name.startswith(REPORTED):
            reports = _reports(result, name)
            shown = reports[reports["last"] <= band.index.max()]
            counts = at_usual_rate(shown, reports)["count"]
            axes.plot(at(counts.index), counts, "o", markersize=2.5, color="black", label="Reported")
    elif is_alone and isinstance(result, Equilibrium):
        timeline.mark_surprises(axes, result, result.series("trigger"), unit=time_unit)
    elif is_alone and isinstance(result, Ensemble) and earlier_lines == 0 and band["meanfield"].notna().any():
        axes.plot(at(band.index), band["meanfield"], label="Mean field", **REFERENCE)


def _set_span(axes: Axes, earlier_ends: list[float], sources: list[Source], time_unit: str) -> None:
    """Until all that is drawn has settled. The rest of the horizon is there, for `set_xlim`."""
    ends = list(earlier_ends)
    for source in sources:
        span = timeline.over_time(axes, source.scenario, [0, _last_period_shown(source)], time_unit)
        if time_unit == timeline.DATE:
            span = date2num(span)
        ends.extend(span)
    axes.set_xlim(min(ends), max(ends))


def _last_period_shown(source: Source) -> int:
    result = source.result
    if isinstance(result, Estimate):
        return max(band.index.max() for band in source.bands.values())
    equilibrium = result if isinstance(result, Equilibrium) else result.equilibrium
    gaps_from_end = []
    for band in source.bands.values():
        for _, quantile in band.filter(like="q").items():
            gaps_from_end.append(np.nan_to_num(quantile - quantile.iloc[-1]))
    return timeline.periods_of_interest(solution_of(equilibrium).infected, *gaps_from_end) - 1

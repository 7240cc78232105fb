"""`plot`: any series of any result, in one line."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from abm import Ensemble, Prediction, Replicate
from experiments.reports.figures import timeline
from experiments.reports.figures.estimates import at_usual_rate, unit_of_reports
from experiments.reports.figures.rendering import add_fonts
from experiments.reports.figures.style import MARK, REFERENCE, grid, legend_below, styled
from experiments.reports.formatting import series_words
from experiments.studies.data.forecast import estimated_bands
from experiments.studies.shared.estimates import Estimate, stored_in
from experiments.studies.shared.naming import labels_of
from meanfield import Equilibrium, InputError, Scenario, solve
from meanfield.results.equilibrium import solution_of
from meanfield.results.units import SHARE, series_unit

Result: TypeAlias = Scenario | Equilibrium | Ensemble | Prediction | Replicate | Estimate
OURS = "sirmacro"  # marks our lines and legends, so that a later call on the same axes goes on from them


@dataclass
class Source:
    """A result, with the `bands` of the series asked for: by period, q50, and q05 and q95 if it has a spread."""

    result: Any
    scenario: Scenario
    people: int
    kind: str
    bands: dict[str, pd.DataFrame]


def plot(
    results: Result | Iterable[Result] | Mapping[str, Result],
    series: str | Sequence[str] = "infected",
    *,
    ax: Any = None,
    label: str | None = None,
    persons: bool = False,
) -> Any:
    """Draw series over time, with a band from 5% to 95% where a result has one. Returns the Axes, or a list of them.

    results: an Equilibrium, an Ensemble, a Prediction, an Estimate or a Replicate; a Scenario is solved first. A list
        of them is overlaid, and a dict names each. An estimate goes on for eight weeks after its data.
    series: a name like "infected" or "output_change"; of an estimate, "reported_deaths" too. A list gives a panel each.
    ax: Matplotlib axes to draw on: one for all the series, or one for each.
    label: the name of a single result, in the legend.
    persons: count people, in place of shares of the population.

    Values are in the series' own unit, so a level of 3% is `ax.axhline(0.03)`. Time is in dates if every scenario
    has a start.
    """
    names = [series] if isinstance(series, str) else list(series)
    given = _listed(results)
    if not names or not given:
        raise InputError('There is nothing to plot. Give a result and a series, like plot(equilibrium, "infected").')
    if label is not None and len(given) > 1:
        raise InputError('label names one result. For several, give a dict, like {"none": one, "lockdown": other}.')
    sources = [_source(result, names) for result in given]
    labels = list(map(str, results)) if isinstance(results, Mapping) else [label] if label else _labels(sources)
    all_axes = _new_axes(len(names)) if ax is None else _given_axes(ax, len(names))
    with styled():
        is_shared = len(set(all_axes)) < len(names)
        units = [_unit(sources[0], name, persons) for name in names]
        if is_shared and len({unit.startswith(("Share", timeline.CHANGE)) or unit for unit in units}) > 1:
            raise InputError(f"{' and '.join(names)} are in different units. Give each an ax of its own, or drop ax.")
        time = _time_unit(all_axes[0], sources)
        spans = {axes: axes.get_xlim() if axes.has_data() else () for axes in all_axes}
        for axes, name, unit in zip(all_axes, names, units, strict=True):
            for source, words in zip(sources, labels, strict=True):
                is_counted = persons and series_unit(name) == SHARE and not name.startswith("reported_")
                words = f"{series_words(name)}, {words}" if is_shared else words
                _draw(axes, source, name, words, source.people if is_counted else 1, time, len(sources) == 1)
            timeline.label_values(axes, series_words(name), unit)
        if is_shared:
            timeline.label_values(all_axes[0], "", "; ".join(dict.fromkeys(units)))
        for axes, span in spans.items():
            _set_span(axes, span, sources, time)
        _legend(all_axes[0], is_new=ax is None)
    for artist in [all_axes[0].figure] if ax is None else all_axes:
        add_fonts(artist)
    return all_axes[0] if is_shared or isinstance(series, str) else all_axes


def _listed(results: Any) -> list[Any]:
    if isinstance(results, Mapping):
        return list(results.values())
    return (
        [results]
        if isinstance(results, Result | str | pd.DataFrame) or not isinstance(results, Iterable)
        else list(results)
    )


def _source(result: Any, names: list[str]) -> Source:
    if not isinstance(result, Result):
        fix = "Of an Optimum, give its equilibrium; a Study has figure(name)."
        raise InputError(
            f"plot takes a scenario, an equilibrium, an ensemble, a prediction, a replicate or an estimate, and this "
            f"is of the type {type(result).__name__}. {fix}"
        )
    if isinstance(result, Estimate):
        assert result.scenario is not None
        kind = "median, and 5% to 95% given the data"
        return Source(result, result.scenario, result.summary["agents"], kind, estimated_bands(result, names))
    result = solve(result) if isinstance(result, Scenario) else result
    scenario = getattr(result, "equilibrium", result).scenario
    if isinstance(result, Equilibrium):
        paths = {name: result.paths[name] if name in result.paths else result.series(name) for name in names}
        return Source(result, scenario, scenario.population, "mean field", _as_bands(paths))
    if isinstance(result, Replicate):
        kind = f"replicate {result.number} of {result.agents:,} agents"
        return Source(result, scenario, result.agents, kind, _as_bands({name: result.series(name) for name in names}))
    bands, middle, why = {name: result.bands(name) for name in names}, "median", "by chance"
    if isinstance(result, Prediction):
        bands = {name: _predicted(band, name) for name, band in bands.items()}
        middle, why = "mean field", "in theory"
    elif result.from_estimate or scenario.transmission.drift:
        why = "given the data," if result.from_estimate else "by chance and drift"
    return Source(
        result, scenario, result.agents, f"{middle}, and 5% to 95% {why} among {result.agents:,} people", bands
    )


def _as_bands(paths: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    return {name: pd.DataFrame({"q50": path}) for name, path in paths.items()}


def _predicted(band: pd.DataFrame, name: str) -> pd.DataFrame:
    """A Gaussian band can reach below 0, where there are no people."""
    return band.rename(columns={"meanfield": "q50"}).clip(lower=0 if series_unit(name) == SHARE else None)


def _labels(sources: list[Source]) -> list[str]:
    distinct = {source.scenario.to_toml(): source.scenario for source in sources}
    by_text = dict(zip(distinct, labels_of(list(distinct.values())), strict=True))
    return [by_text[source.scenario.to_toml()] for source in sources]


def _new_axes(panels: int) -> list[Axes]:
    from matplotlib import pyplot  # whose figures a notebook shows, and pyplot.show() in a script

    # The first figure switches on a notebook's display, which the end of `styled` would switch off again.
    figure = pyplot.figure(layout="constrained")
    with styled():
        all_axes = grid("", panels, height=3.0, figure=figure)[1]
    figure.set_figwidth(max(7.0, figure.get_figwidth()))
    return all_axes


def _given_axes(ax: Any, panels: int) -> list[Axes]:
    given = list(np.ravel(ax))
    if len(given) not in (1, panels) or not all(isinstance(axes, Axes) for axes in given):
        raise InputError("ax must be Matplotlib axes, from pyplot.subplots(): one, or one for each series.")
    return given * (panels // len(given))


def _unit(source: Source, name: str, persons: bool) -> str:
    if name.startswith("reported_") and isinstance(source.result, Estimate):
        return unit_of_reports(source.scenario, _reports(source, name))
    return "People" if persons and series_unit(name) == SHARE else timeline.axis_unit(name)


def _reports(source: Source, name: str) -> pd.DataFrame:
    fit = stored_in(source.result).fit
    return fit[fit["report"] == name.removeprefix("reported_")]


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


def _draw(axes: Axes, source: Source, name: str, label: str, scale: float, time: str, is_alone: bool) -> None:
    result, band = source.result, scale * source.bands[name]
    index = sum(line.get_gid() == OURS for line in axes.lines)

    def at(periods: Any) -> Any:
        return timeline.over_time(axes, source.scenario, periods, time)

    timeline.draw_band(axes, at(band.index), band, index, f"{label}: {source.kind}", gid=OURS)
    if isinstance(result, Estimate):
        axes.axvline(at(result.summary["periods"]), label="The data end", **MARK)
        if name.startswith("reported_"):
            data = _reports(source, name)
            counts = at_usual_rate(data[data["last"] <= band.index.max()], data)["count"]
            axes.plot(at(counts.index), counts, "o", markersize=2.5, color="black", label="Reported")
    elif is_alone and isinstance(result, Equilibrium):
        timeline.mark_surprises(axes, result, result.series("trigger"), unit=time)
    elif is_alone and isinstance(result, Ensemble) and not result.from_estimate and not index:
        axes.plot(at(band.index), band["meanfield"], label="Mean field", **REFERENCE)


def _set_span(axes: Axes, before: Iterable[float], sources: list[Source], time: str) -> None:
    """Until all that is drawn has settled. The rest of the horizon is there, for `set_xlim`."""
    ends = list(before)
    for source in sources:
        bands = source.bands.values()
        last = max(band.index.max() for band in bands)
        if not isinstance(source.result, Estimate):
            infected = solution_of(getattr(source.result, "equilibrium", source.result)).infected
            edges = (band[edge] for band in bands for edge in band.filter(like="q"))
            moves = (np.nan_to_num(edge - edge.iloc[-1]) for edge in edges)
            last = timeline.periods_of_interest(infected, *moves) - 1
        span = timeline.over_time(axes, source.scenario, [0, last], time)
        ends += list(date2num(span) if time == timeline.DATE else span)
    axes.set_xlim(min(ends), max(ends))


def _legend(axes: Axes, is_new: bool) -> None:
    """Below a figure of ours, and inside the user's axes."""
    figure: Any = axes.figure
    earlier = [legend for legend in figure.legends if legend.get_gid() == OURS]
    for legend in earlier:
        legend.remove()
    if is_new or earlier:
        legend_below(figure, 1)
        figure.legends[-1].set_gid(OURS)
    else:
        axes.legend(fontsize="small")

"""A grid over any scenario keys and the population size."""

import functools
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.results.ensemble import IN_PERSONS
from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from experiments.reports.figures.style import grid as figure_grid
from experiments.reports.figures.style import legend_below, line, log_scale
from experiments.reports.formatting import listing, outcome_label, outcome_words
from experiments.studies.shared.points import MOST_POINTS, Point, check_keys, evaluate_points
from experiments.studies.shared.sampling import at_sizes, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.scenario.overrides import plain
from meanfield.support.display import cell, significant
from meanfield.support.errors import warn

PLOTTED = ("peak_infected", "deaths", "output_trough")
STATISTICS = ["meanfield", "mean", "mean_se", "sd", "sd_se", "q05", "q50", "q95"]


@spells_out_options()
@keeps_warnings
def sweep(
    scenario: Scenario,
    grid: Mapping[str, Iterable[Any]],
    agents: int | Iterable[int] | None = None,
    replicates: int = 200,
    *,
    _checkpoint: Callable[[], Path] | None = None,
    **options: Unpack[Options],
) -> Study:
    """Every combination of the values in `grid`, by dotted key; the mean field alone unless `agents` is given.

    The table "sweep" has a row for each point and outcome. A point that fails has one row, with its `error`.
    All points share the seed, so that differences between them are paired.
    """
    values = {key: plain(list(options)) for key, options in grid.items()}
    axes = values | ({} if agents is None else {"agents": whole_numbers("agents", agents)})
    size = math.prod(map(len, axes.values()))
    if not axes or not 0 < size <= MOST_POINTS:
        raise InputError(
            f"A sweep needs from 1 to {MOST_POINTS:,} points. Vary a key, like disease.fatality=0.005,0.01."
        )
    check_keys(scenario, values)
    sizes = axes.get("agents", [])
    settings = Settings(max(sizes, default=Settings.agents), replicates, **options)
    by_size = {each.agents: each for each in at_sizes(settings, sizes)}
    places = [dict(zip(axes, combination, strict=True)) for combination in itertools.product(*axes.values())]
    points = [
        Point({key: place[key] for key in values}, by_size[place["agents"]] if sizes else None) for place in places
    ]
    checkpoint = _checkpoint() if _checkpoint else None
    results = evaluate_points(scenario, points, settings, "Points", checkpoint)

    table = pd.DataFrame([row for place, result in zip(places, results, strict=True) for row in _rows(place, result)])
    simulated = [] if agents is None else [*STATISTICS[1:], "extinct_share"]
    table = table.reindex(columns=[*axes, "outcome", "meanfield", *simulated, "warnings", "error"])
    failed, warned = (sum(bool(result.get(key)) for result in results) for key in ("error", "warnings"))
    if failed or warned:
        first = next(
            result.get("error") or result["warnings"][0]
            for result in results
            if result.get("error" if failed else "warnings")
        )
        warn(
            f"Of {size:,} points, {failed:,} failed and {warned:,} gave warnings; the "
            f"table has each. The first: {first}"
        )
    summary = {"seed": settings.seed, "points": size, "failed": failed, "rows": table}
    title, solved = f"{scenario.name}: sweep over {', '.join(axes)}", table[table["error"].isna()]
    column = "meanfield" if agents is None else "mean"
    view = pd.DataFrame([{key: _label(value) for key, value in place.items()} for place in places])
    for name in PLOTTED:
        label, scale = outcome_label(name)
        view[label] = scale * np.array([_headline(result, name) for result in results])
    for name in () if agents is None else IN_PERSONS.values():
        view[outcome_label(name)[0]] = [_headline(result, name) for result in results]
    if failed:
        view["Error"] = [result.get("error", "") for result in results]
    figures = {"sweep": functools.partial(_figure, title, solved, list(axes), column)} if len(solved) else {}
    return Study(
        title,
        summary,
        {"sweep": table},
        figures,
        _findings(view, list(axes), agents is not None),
        scenario,
        views={"The mean field at each point" if agents is None else "The mean of the replicates at each point": view},
        people=axes.get("agents", ()),
    )


def _findings(view: pd.DataFrame, keys: list[str], is_simulated: bool) -> list[str]:
    """Where each outcome is lowest and highest."""
    findings = []
    for name in PLOTTED:
        values = view[outcome_label(name)[0]].dropna()
        ends = [
            f"{significant(values[point])}% at " + listing(f"{key} = {cell(view[key][point])}" for key in keys)
            for point in dict.fromkeys(values.sort_values().index[[0, -1]] if len(values) else ())
        ]
        words = outcome_words(name) + ", on average" * is_simulated
        findings += [f"{words}: {'from ' * (len(ends) > 1)}{', to '.join(ends)}."] * bool(ends)
    return findings or ["No point could be solved."]


def _label(value: Any) -> Any:
    return json.dumps(value, default=str) if isinstance(value, dict | list) else value


def _headline(result: dict[str, Any], name: str) -> float:
    return result.get("simulated", {}).get(name, {}).get("mean", result.get("meanfield", {}).get(name, np.nan))


def _rows(place: dict[str, Any], result: dict[str, Any]) -> list[dict[str, Any]]:
    common = {key: _label(value) for key, value in place.items()} | {"warnings": " ".join(result["warnings"]) or None}
    if "error" in result:
        return [common | {"error": result["error"]}]
    outcomes = {name: {"meanfield": value} for name, value in result["meanfield"].items()} | result.get("simulated", {})
    return [
        common | {"outcome": name, "extinct_share": result.get("extinct_share"), **row}
        for name, row in outcomes.items()
    ]


def _figure(title: str, table: pd.DataFrame, keys: Sequence[str], column: str) -> Figure:
    """A heat map for two keys with several values each, and otherwise lines along the first key."""
    varied = [key for key in keys if table[key].nunique() > 1] or [keys[0]]
    as_map = len(varied) == 2 and "agents" not in varied and min(table[key].nunique() for key in varied) > 3
    figure, all_axes = figure_grid(title, len(PLOTTED), height=3.0)
    for axes, name in zip(all_axes, PLOTTED, strict=True):
        (label, scale), rows = outcome_label(name), table[table["outcome"] == name]
        if as_map:
            _heat_map(axes, scale * rows.pivot_table(column, varied[1], varied[0]))
        else:
            _lines(axes, rows, varied, scale)
        axes.set(title=label, xlabel=varied[0])
    legend_below(figure, 3, table["agents"] if column == "mean" else ())
    return figure


def _heat_map(axes: Axes, values: pd.DataFrame) -> None:
    axes.figure.colorbar(axes.imshow(values, origin="lower", aspect="auto", cmap="cividis"))
    for axis, labels in ((axes.xaxis, values.columns), (axes.yaxis, values.index)):
        ticks = range(0, len(labels), -(-len(labels) // 5))
        axis.set_ticks(ticks, [cell(labels[tick]) for tick in ticks])
    axes.tick_params(axis="x", labelrotation=30)
    axes.set_ylabel(str(values.index.name))
    axes.grid(False)


def _lines(axes: Axes, rows: pd.DataFrame, varied: Sequence[str], scale: float) -> None:
    parts = rows.groupby(list(varied[1:]), sort=False) if varied[1:] else [((), rows)]
    numeric = pd.api.types.is_numeric_dtype(rows[varied[0]])
    for index, (others, part) in enumerate(itertools.islice(parts, 12)):
        part = part.sort_values(varied[0]) if numeric else part
        along = part[varied[0]] if numeric else part[varied[0]].astype(str)
        label = ", ".join(f"{key} = {cell(value)}" for key, value in zip(varied[1:], others, strict=True))
        if "mean" in part:
            axes.fill_between(
                along, scale * part["q05"], scale * part["q95"], color=line(index)["color"], alpha=0.2, lw=0
            )
            axes.plot(
                along,
                scale * part["mean"],
                marker="o",
                markersize=4,
                label=f"{label or 'Simulated'}: mean, 5% to 95%",
                **line(index),
            )
            axes.plot(along, scale * part["meanfield"], "k+", label="Mean field")
        else:
            axes.plot(
                along, scale * part["meanfield"], marker="o", markersize=4, label=label or "Mean field", **line(index)
            )
    axes.set_ylabel("%")
    if varied[0] == "agents":
        log_scale(axes, "x")
    elif numeric:
        axes.locator_params(axis="x", nbins=5)

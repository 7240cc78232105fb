"""`plot`: any series of any result, in one line."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from experiments.reports.figures.rendering import add_fonts
from experiments.reports.figures.style import styled
from experiments.studies.basics.plot.axes import given_axes, new_axes, update_legend
from experiments.studies.basics.plot.drawing import draw_panels
from experiments.studies.basics.plot.sources import Result, scenario_labels, source_of
from meanfield import InputError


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
    sources = [source_of(result, names) for result in given]
    if isinstance(results, Mapping):
        labels = [str(key) for key in results]
    elif label:
        labels = [label]
    else:
        labels = scenario_labels(sources)

    is_new = ax is None
    all_axes = new_axes(len(names)) if is_new else given_axes(ax, len(names))
    is_shared = len(set(all_axes)) < len(names)
    with styled():
        draw_panels(all_axes, names, sources, labels, persons=persons, is_shared=is_shared)
        update_legend(all_axes[0], is_new)
    if is_new:
        add_fonts(all_axes[0].figure)
    else:
        for axes in all_axes:
            add_fonts(axes)
    if is_shared or isinstance(series, str):
        return all_axes[0]
    return all_axes


def _listed(results: Any) -> list[Any]:
    if isinstance(results, Mapping):
        return list(results.values())
    # A text or a table is kept whole, so that the refusal names its type and not that of its items.
    if isinstance(results, Result | str | pd.DataFrame) or not isinstance(results, Iterable):
        return [results]
    return list(results)

"""The dashboard's figures."""

import itertools
import math
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.dashboard.model import WATCHED, DashboardModel
from experiments.reports.figures.style import COLOURS, REFERENCE, legend_below
from experiments.reports.figures.timeline import label_series, mark_surprises, over_time, periods_of_interest
from meanfield.results.equilibrium import solution_of
from meanfield.scenario.society.cells import GROUP, cells_of
from meanfield.scenario.society.channels import splits_apart
from meanfield.support.arrays import Array

STANDING_COLOURS = {"susceptible": "#d9d9d9", "recovered": COLOURS[5], "dead": "black"}


def state_colours(model: DashboardModel) -> dict[str, str]:
    """Of the states that people can be in. The infectious have warm colours."""
    course = solution_of(model.equilibrium).catalog.course
    warm = itertools.cycle(COLOURS[i] for i in (1, 3))
    cool = itertools.cycle(COLOURS[i] for i in (4, 2, 0))
    colours = {}
    for name in course.in_use:
        if name in STANDING_COLOURS:
            colours[name] = STANDING_COLOURS[name]
        elif name in course.infectious:
            colours[name] = next(warm)
        else:
            colours[name] = next(cool)
    return colours


def headline(model: DashboardModel) -> str:
    counts = Counter(person.state for person in model.people)
    numbers = ", ".join(f"{counts[state]:,} {state}" for state in state_colours(model))
    scenario = model.equilibrium.scenario
    return f"{scenario.name}, {model.size:,} agents, {scenario.period} {model.period}: {numbers}"


def _shown_split(model: DashboardModel) -> str:
    """The one whose levels have epidemics of their own, or else the first; or else the groups."""
    scenario = model.equilibrium.scenario
    return next(iter([*splits_apart(scenario), *scenario.splits, GROUP]))


def _squares(model: DashboardModel, names: list[str]) -> tuple[Array, dict[str, float]]:
    """A grid of each person's state, as its position in `names` or NaN for nobody; and each level's middle row."""
    order = np.random.default_rng(0)  # so that people keep their squares from step to step
    width = math.ceil(1.05 * math.sqrt(model.size))
    blocks = []
    middles = {}
    top = 0
    split = _shown_split(model)
    for level in cells_of(model.equilibrium.scenario).levels[split]:
        members = [person for person in model.people if person.levels.get(split, person.group) == level]
        states = order.permutation([names.index(person.state) for person in members])
        rows = math.ceil(len(states) / width)
        block = np.full((rows + 1, width), np.nan)  # with an empty row below it
        block.flat[: len(states)] = states
        blocks.append(block)
        middles[level] = top + (rows - 1) / 2
        top += len(block)
    return np.vstack(blocks)[:-1], middles


def people_figure(model: DashboardModel) -> Figure:
    """One square a person, in a block for each group or level."""
    colours = state_colours(model)
    names = list(colours)
    squares, middles = _squares(model, names)
    figure = Figure(figsize=(6, 5.6), layout="constrained")
    axes = figure.add_subplot()
    axes.imshow(
        squares,
        cmap=ListedColormap(list(colours.values())),
        vmin=0,
        vmax=len(names) - 1,
        interpolation="nearest",
    )
    axes.set_yticks(list(middles.values()), list(middles))
    axes.set(title=f"The agents, by {_shown_split(model)} and health", xticks=[], frame_on=False)
    axes.tick_params(length=0)
    axes.grid(False)
    patches = [Patch(color=colour, label=state) for state, colour in colours.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=min(4, len(names)), handlelength=1)
    return figure


def paths_figure(model: DashboardModel) -> Figure:
    figure = Figure(figsize=(6, 6.6), layout="constrained")
    realised = model.datacollector.model_vars
    scenario = model.equilibrium.scenario
    expected = [
        model.equilibrium.series(name) for name in ("infected", "closure", "onsite_restriction", "consumption_tax")
    ]
    shown = max(len(realised["infected"]), periods_of_interest(*expected))
    for place, name in enumerate(WATCHED, 1):
        axes: Axes = figure.add_subplot(len(WATCHED), 1, place)
        band = model.bands[name].iloc[:shown]
        times = over_time(axes, scenario, band.index)
        if "q05" in band:
            lowest = band["q05"].clip(lower=None if name.endswith("_change") else 0)
            axes.fill_between(
                times, lowest, band["q95"], color=COLOURS[0], alpha=0.2, lw=0, label="5% to 95% in theory"
            )
        axes.plot(times, band["meanfield"], label="Mean field", **REFERENCE)
        axes.plot(times[: len(realised[name])], realised[name], color=COLOURS[1], label="These agents")
        in_force = np.array(realised.get("trigger", []), float)
        mark_surprises(axes, model.equilibrium, np.pad(in_force, (0, shown - len(in_force))), "Their trigger in force")
        label_series(axes, name)
    legend_below(figure, people=[model.size] if "q05" in band else [])
    return figure

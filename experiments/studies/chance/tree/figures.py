"""Figures of an infection tree."""

from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, REFERENCE, grid, legend_below, log_scale
from experiments.reports.figures.timeline import over_time
from experiments.studies.chance.tree.compute import InfectionTree

SHOWN_SHARE = 0.999  # of the generation intervals; the rest is a long, thin tail
FEWEST_CASES = 30  # in a period, for their mean to be worth a point
Z_95 = 1.96


def offspring_figure(result: InfectionTree) -> Figure:
    figure, (axes,) = grid("How many people each case infects", 1, height=3.0)
    seen = result.offspring[result.offspring["cases"] > 0]
    axes.plot(100 * seen["share"], "o", color=COLOURS[0], markersize=4)
    axes.set(xlabel="People infected by one case", ylabel="% of cases")
    if not seen.empty:
        log_scale(axes, "y")
    return figure


def interval_figure(result: InfectionTree) -> Figure:
    figure, (axes,) = grid("Generation intervals", 1, height=3.0)
    shares = result.generation_intervals["share"]
    share_of_shorter = shares.cumsum().shift(fill_value=0)
    shown = shares[share_of_shorter < SHOWN_SHARE]
    axes.bar(shown.index, 100 * shown, color=COLOURS[0], label="Realised")
    axes.plot(
        shown.index,
        100 * result.predicted_intervals[: len(shown)],
        marker="o",
        markersize=3,
        label="Under constant conditions, without policy",
        **REFERENCE,
    )
    axes.set(xlabel=f"{result.scenario.period.capitalize()}s from the infector's infection", ylabel="% of infections")
    axes.locator_params(axis="x", integer=True)
    legend_below(figure)
    return figure


def reproduction_figure(result: InfectionTree) -> Figure:
    figure, (axes,) = grid("People infected per case, by the period of its own infection", 1, height=3.0)
    numbers = result.reproduction_numbers
    enough = min(FEWEST_CASES, numbers["cases"].max())  # a small outbreak still shows its fullest period
    shown = numbers[numbers["cases"] >= enough]
    times = over_time(axes, result.scenario, shown.index)
    axes.errorbar(
        times,
        shown["realised"],
        Z_95 * shown["realised_se"],
        fmt="o",
        markersize=3,
        linewidth=0.8,
        color=COLOURS[0],
        label="Realised, ± 95%",
    )
    axes.plot(times, shown["meanfield"], label="Mean field", **REFERENCE)
    axes.set(ylabel="Reproduction number")
    legend_below(figure, people=[result.settings.agents])
    return figure

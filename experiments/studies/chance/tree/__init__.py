"""What one replicate's infection tree shows."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm import Replicate
from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.reports.figures.style import COLOURS, REFERENCE, grid, legend_below, log_scale
from experiments.reports.figures.timeline import over_time
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.support.checks import check_whole, named


@keeps_warnings
def infection_tree(scenario: Scenario, settings: Settings, number: int) -> Study:
    design = make_design(meanfield.solve(scenario), settings)
    with named("replicate"):
        replicate = Replicate(design, check_whole(number, 0, 10**9))
    offspring, intervals = replicate.offspring(), replicate.generation_intervals()
    numbers, pairs, tree = replicate.reproduction_numbers(), replicate.who_infects_whom(), replicate.tree
    ranked, traced = np.sort(tree["offspring"].to_numpy())[::-1], int(tree["infector"].count())
    summary = {
        "seed": settings.seed,
        "infections": len(tree),
        "mean_generation_interval": tree["generation_interval"].astype(float).mean(),
        "share_infecting_nobody": (ranked == 0).mean(),
        "share_from_top_fifth": ranked[: -(-len(ranked) // 5)].sum() / (traced or np.nan),
    }
    finding = f"The first cases infected nobody in replicate {number}. Try another with --replicate."
    if traced:
        finding = (
            f"There were {len(tree):,} cases. {summary['share_infecting_nobody']:.0%} of "
            "them infected nobody, and the fifth who infected most "
            f"caused {summary['share_from_top_fifth']:.0%} of infections. A generation took "
            f"{summary['mean_generation_interval']:.2f} {scenario.period}s on average."
        )
    figures = {
        "offspring": functools.partial(_offspring_figure, offspring),
        "generation_intervals": functools.partial(_interval_figure, intervals, design.equilibrium),
        "reproduction_numbers": functools.partial(_reproduction_figure, numbers, replicate),
        "who_infects_whom": functools.partial(_mixing_figure, pairs),
    }
    tables = {"people": replicate.people, "history": replicate.history, "tree": tree, "offspring": offspring}
    tables |= {"generation_intervals": intervals, "reproduction_numbers": numbers, "who_infects_whom": pairs}
    infections = tree.loc[tree["period"] >= 0, "channel"].value_counts(sort=False).iloc[1:]  # imports too
    by_channel = pd.DataFrame({"Infections": infections, "Share (%)": 100 * infections / infections.sum()})
    title = f"{scenario.name}: the infection tree of replicate {number}, {design.agents:,} agents"
    return Study(
        title,
        summary,
        tables,
        figures if traced else {},
        [finding],
        scenario,
        views={"Where people were infected": by_channel.rename_axis("Channel")},
        people=[design.agents],
    )


def _offspring_figure(offspring: pd.DataFrame) -> Figure:
    figure, (axes,) = grid("How many people each case infects", 1, height=3.0)
    seen = offspring[offspring["cases"] > 0]
    axes.plot(100 * seen["share"], "o", color=COLOURS[0], markersize=4)
    axes.set(xlabel="People infected by one case", ylabel="% of cases")
    log_scale(axes, "y" if len(seen) else "")
    return figure


def _interval_figure(intervals: pd.DataFrame, equilibrium: Equilibrium) -> Figure:
    figure, (axes,) = grid("Generation intervals", 1, height=3.0)
    shown, scenario = intervals[intervals["share"].cumsum().shift(fill_value=0) < 0.999], equilibrium.scenario
    axes.bar(shown.index, 100 * shown["share"], color=COLOURS[0], label="Realised")
    axes.plot(
        shown.index,
        100 * solution_of(equilibrium).generation_intervals(len(shown)),
        marker="o",
        markersize=3,
        label="Under constant conditions, without policy",
        **REFERENCE,
    )
    axes.set(xlabel=f"{scenario.period.capitalize()}s from the infector's infection", ylabel="% of infections")
    axes.locator_params(axis="x", integer=True)
    legend_below(figure)
    return figure


def _reproduction_figure(numbers: pd.DataFrame, replicate: Replicate) -> Figure:
    figure, (axes,) = grid("People infected per case, by the period of its own infection", 1, height=3.0)
    shown = numbers[numbers["cases"] >= min(30, numbers["cases"].max())]
    times = over_time(axes, replicate.equilibrium.scenario, shown.index)
    axes.errorbar(
        times,
        shown["realised"],
        1.96 * shown["realised_se"],
        fmt="o",
        markersize=3,
        linewidth=0.8,
        color=COLOURS[0],
        label="Realised, ± 95%",
    )
    axes.plot(times, shown["meanfield"], label="Mean field", **REFERENCE)
    axes.set(ylabel="Reproduction number")
    legend_below(figure, people=[replicate.agents])
    return figure


def _mixing_figure(pairs: pd.DataFrame) -> Figure:
    channels = pairs.groupby("channel", observed=False)
    figure, all_axes = grid("Who infects whom: % of all infections, by channel", len(channels), height=3.0)
    for axes, (channel, rows) in zip(all_axes, channels, strict=True):
        shares = 100 * rows.pivot(index="infector_group", columns="group", values="share")
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=100 * pairs["share"].max(), aspect="auto")
        for (row, column), share in np.ndenumerate(shares.to_numpy()) if len(shares) <= 8 else ():
            dark = share > 60 * pairs["share"].max()
            axes.text(column, row, f"{share:.1f}", ha="center", va="center", color="white" if dark else "black")
        axes.set_xticks(range(len(shares)), shares.columns, rotation=30, ha="right")
        axes.set_yticks(range(len(shares)), shares.index)
        axes.set(title=str(channel), xlabel="Infected", ylabel="Infector")
        axes.grid(False)
    return figure

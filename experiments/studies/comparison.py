"""Scenarios compared on common random numbers."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.design import check_replicates, make_design, resolve_seed
from abm.ensemble import describe
from experiments.figures.runs import histogram
from experiments.figures.style import REFERENCE, grid, legend_below
from experiments.formatting import MAIN_OUTCOMES, outcome_label, outcome_words, readable
from experiments.studies.common import Runner, distinct_names
from experiments.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.errors import warn

HEADERS = {
    "meanfield": "Mean field",
    "mean": "Mean",
    "sd": "SD",
    "q05": "5%",
    "q95": "95%",
    "flip_chance": "Flip chance",
    "variance_reduction": "Pairing gain",
}
RANKED = ("deaths", "attack_rate", "peak_infected", "output_loss")
TIE = 1e-12


@keeps_warnings
def compare(
    scenarios: Sequence[Scenario],
    agents: int = 100_000,
    replicates: int = 200,
    *,
    seed: int | None = None,
    engine: str = "agents",
    rule: str = "feedback",
    initial: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Each later scenario less the first, replicate by replicate.

    `lives_saved` scales the difference in the share who die to the first scenario's `population`. `flip_chance` is the
    share of replicates in which a difference has the sign opposite to the mean field's.
    """
    if isinstance(scenarios, Scenario) or len(scenarios) < 2:
        raise InputError("A comparison needs a list of at least two scenarios.")
    seed, replicates, names = resolve_seed(seed), check_replicates(replicates, 2), distinct_names(scenarios)
    designs = [
        make_design(meanfield.solve(s), agents, seed=seed, engine=engine, rule=rule, initial=initial) for s in scenarios
    ]
    if len({(s.period, s.horizon, tuple(d.counts.sum(axis=1))) for s, d in zip(scenarios, designs, strict=True)}) > 1:
        warn(
            "The scenarios differ in period, horizon or groups, so their outcomes may "
            "not be comparable and pair weakly."
        )
    runner, population = Runner(workers, client, progress), scenarios[0].population
    shared = [name for name in designs[0].equilibrium.summary if all(name in d.equilibrium.summary for d in designs)]
    simulated, solved = {}, {}
    for name, design in zip(names, designs, strict=True):
        table = runner.measure(design, replicates)[0].filter(shared)
        simulated[name] = table.assign(lives_saved=-population * table["deaths"])
        solved[name] = pd.Series(design.equilibrium.summary).filter(table.columns)
        solved[name]["lives_saved"] = -population * solved[name]["deaths"]

    def paired(first: str, other: str) -> pd.DataFrame:
        differences, expected = simulated[other] - simulated[first], solved[other] - solved[first]
        flips = (differences * np.sign(expected) < -TIE).mean().where(expected.abs() > TIE)
        unpaired = simulated[other].var() + simulated[first].var()
        return describe(differences).assign(
            meanfield=expected,
            flip_chance=flips,
            flip_chance_se=np.sqrt(flips * (1 - flips) / replicates),
            variance_reduction=unpaired / differences.var().replace(0, np.nan),
        )

    results = {other: paired(names[0], other) for other in names[1:]}
    pairs = {
        pair: paired(*pair).loc[list(RANKED), ["meanfield", "flip_chance", "flip_chance_se"]]
        for pair in itertools.combinations(names, 2)
    }
    rankings = pd.concat(pairs, names=["first", "other"])
    differences = {other: simulated[other] - simulated[names[0]] for other in names[1:]}
    summary = {"seed": seed, "agents": designs[0].agents, "replicates": replicates, "engine": engine, "rule": rule}
    summary |= {"scenarios": names, "differences": [result.to_dict("index") for result in results.values()]}
    summary["rankings"] = rankings.reset_index().to_dict("records")
    findings = [
        f"{other} saves {r['mean']['lives_saved']:,.0f} lives (5% to 95%: {r['q05']['lives_saved']:,.0f} to "
        f"{r['q95']['lives_saved']:,.0f}) and loses {r['mean']['output_loss']:.2%} more of a year's output "
        f"({r['q05']['output_loss']:.2%} to {r['q95']['output_loss']:.2%})."
        for other, r in results.items()
    ]
    unscaled = ("flip_chance", "variance_reduction")
    views = {
        f"{other} less {names[0]}": readable(r, HEADERS, (*MAIN_OUTCOMES, "lives_saved"), unscaled)
        for other, r in results.items()
    }
    tables = {
        "differences": pd.concat(results, names=["scenario"]),
        "rankings": rankings,
        "replicates": pd.concat(differences, names=["scenario"]),
    }
    title = f"Paired differences from {names[0]}: {replicates:,} replicates of {designs[0].agents:,} agents"
    others = {f"scenario_{number}.toml": scenario.to_toml() for number, scenario in enumerate(scenarios[1:], 2)}
    figures = {"differences": functools.partial(_figure, title, differences, results)}
    return Study(title, summary, tables, figures, findings, scenarios[0], views=views, files=others)


def _figure(title: str, differences: dict[str, pd.DataFrame], results: dict[str, pd.DataFrame]) -> Figure:
    names = ("lives_saved", "output_loss", "attack_rate")
    figure, all_axes = grid(title, len(differences) * len(names), len(names))
    for axes, (other, name) in zip(all_axes, itertools.product(differences, names), strict=True):
        label, scale = outcome_label(name)
        histogram(axes, scale * differences[other][name].to_numpy())
        axes.axvline(scale * results[other]["meanfield"][name], label="Mean field", **REFERENCE)
        axes.set(
            title=other,
            xlabel=label if scale == 1 else f"{outcome_words(name)} (difference, points)",
            ylabel="Replicates",
        )
    legend_below(figure)
    return figure

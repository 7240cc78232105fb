"""Scenarios compared on common random numbers."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack, cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.execution.chunks import run_replicates
from abm.results.ensemble import IN_PERSONS, describe
from abm.settings.design import Design, make_design
from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import MOST_AGENTS, Settings
from abm.settings.traits import individuals_differ
from experiments.reports.figures.runs import histogram
from experiments.reports.figures.style import REFERENCE, grid, legend_below
from experiments.reports.formatting import EVERYTHING, OUTCOMES, WITH_DRIFT, outcome_label, outcome_words, readable
from experiments.studies.common import distinct_names
from experiments.studies.estimation.result import Estimate, Usual, check_population, design_of, own_options, under
from experiments.studies.study import Study, keeps_warnings
from meanfield import Equilibrium, InputError, Scenario
from meanfield.support.errors import warn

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
FOR_POPULATION = {"lives_saved": "deaths", "cases_averted": "attack_rate"}
TIE = 1e-12
USUAL_AGENTS = Usual(100_000)


@spells_out_options()
@keeps_warnings
def compare(
    scenarios: Sequence[Scenario | Estimate],
    agents: int = USUAL_AGENTS,
    replicates: int = 200,
    **options: Unpack[Options],
) -> Study:
    """Each later scenario less the first, replicate by replicate.

    `lives_saved` and `cases_averted` are for the first scenario's `population`, which is simulated at its own size from
    the same share of first cases. Everything else is for the `agents`. `flip_chance` is the share of replicates in
    which a difference has the sign opposite to the mean field's.

    With an Estimate, all go on from its draws and its past, among its own people, and flips are from the mean. A
    Scenario beside it stands for the estimate with that scenario's changes, made where the data end.
    """
    if isinstance(scenarios, Scenario | Estimate) or len(scenarios) < 2:
        raise InputError("A comparison needs a list of at least two scenarios.")
    designs, full_size = _designs(scenarios, agents, replicates, options)
    given, from_estimate = [design.equilibrium.scenario for design in designs], not designs[0].has_mean_field
    settings, names = designs[0].settings, distinct_names(given)
    if len({(s.period, s.horizon, tuple(d.counts.sum(axis=1))) for s, d in zip(given, designs, strict=True)}) > 1:
        warn(
            "The scenarios differ in period, horizon or groups, so their outcomes may "
            "not be comparable and pair weakly."
        )
    agents, replicates = settings.agents, settings.replicates
    population = agents if from_estimate else given[0].population
    shared = [name for name in designs[0].equilibrium.summary if all(name in d.equilibrium.summary for d in designs)]

    def measure(design: Design) -> pd.DataFrame:
        """The replicates, then the mean field."""
        table = run_replicates(design)[0].filter(shared)
        reference = pd.DataFrame([design.equilibrium.summary], [replicates])[table.columns]
        return pd.concat([table, reference * np.nan if from_estimate else reference])

    simulated, solved = {}, {}
    for name, design, whole in zip(names, designs, full_size or designs, strict=True):
        table = measure(design)
        nation = table if whole is design else measure(whole)
        table = table.assign(
            **{saved: -population * nation[share] for saved, share in FOR_POPULATION.items()},
            **{persons: agents * table[share] for share, persons in IN_PERSONS.items()},
        )
        simulated[name], solved[name] = table.iloc[:-1].rename_axis("replicate"), table.iloc[-1]

    def paired(first: str, other: str) -> pd.DataFrame:
        differences, expected = simulated[other] - simulated[first], solved[other] - solved[first]
        usual = differences.mean() if from_estimate else expected
        flips = (differences * np.sign(usual) < -TIE).mean().where(usual.abs() > TIE)
        unpaired = simulated[other].var() + simulated[first].var()
        result = describe(differences).assign(
            meanfield=expected,
            flip_chance=flips,
            flip_chance_se=np.sqrt(flips * (1 - flips) / replicates),
            variance_reduction=unpaired / differences.var().replace(0, np.nan),
            people=[population if name in FOR_POPULATION else agents for name in differences],
        )
        if not full_size:
            result.loc[list(FOR_POPULATION), result.columns.difference(["meanfield", "mean", "mean_se", "people"])] = (
                np.nan
            )
        return result

    results = {other: paired(names[0], other) for other in names[1:]}
    pairs = {
        pair: paired(*pair).loc[list(RANKED), ["meanfield", "flip_chance", "flip_chance_se"]]
        for pair in itertools.combinations(names, 2)
    }
    rankings = pd.concat(pairs, names=["first", "other"])
    differences = {other: simulated[other] - simulated[names[0]] for other in names[1:]}
    for table in () if full_size else differences.values():
        table[list(FOR_POPULATION)] = np.nan
    summary = {key: getattr(designs[0].settings, key) for key in ("seed", "agents", "replicates", "engine", "rule")}
    summary |= {"scenarios": names, "differences": [result.to_dict("index") for result in results.values()]}
    summary["population"] = population
    summary["rankings"] = rankings.reset_index().to_dict("records")
    findings = [_finding(other, result) for other, result in results.items()]
    unscaled, views = ("flip_chance", "variance_reduction"), {}
    for other, result in results.items():
        for people, rows in ((agents, OUTCOMES), (population, FOR_POPULATION)):
            heading = f"{other} less {names[0]}, among {people:,} {'agents' if rows is OUTCOMES else 'people'}"
            views[heading] = readable(result, HEADERS, rows, unscaled)
    tables = {
        "differences": pd.concat(results, names=["scenario"]),
        "rankings": rankings,
        "replicates": pd.concat(differences, names=["scenario"]),
    }
    title = f"Paired differences from {names[0]}: {replicates:,} replicates of {agents:,} agents"
    others: dict[str, str | bytes] = {
        f"scenario_{number}.toml": scenario.to_toml() for number, scenario in enumerate(given[1:], 2)
    }
    figures = {"differences": functools.partial(_figure, title, differences, results)}
    sizes = [agents, population] if full_size else [agents]
    cover = EVERYTHING if from_estimate else WITH_DRIFT * any(scenario.transmission.drift for scenario in given)
    return Study(
        title, summary, tables, figures, findings, given[0], views=views, files=others, people=sizes, cover=cover
    )


def _designs(
    scenarios: Sequence[Scenario | Estimate], agents: int, replicates: int, options: Options
) -> tuple[list[Design], list[Design] | None]:
    """Among the agents, and among the population."""
    if estimates := [one for one in scenarios if isinstance(one, Estimate)]:
        for estimate in estimates:
            check_population(estimate, agents)
        settings = Settings(1, replicates, **own_options(estimates[0], options)).with_at_least(2)
        drawn: list[Design] = [
            design_of(one if isinstance(one, Estimate) else under(estimates[0], one), settings) for one in scenarios
        ]
        if len({design.agents for design in drawn}) > 1:
            raise InputError("These estimates are of different populations, so they cannot be compared in persons.")
        return drawn, drawn
    settings = Settings(agents, replicates, **options).with_at_least(2)
    equilibria = [meanfield.solve(cast(Scenario, scenario)) for scenario in scenarios]
    designs = [make_design(equilibrium, settings) for equilibrium in equilibria]
    return designs, _at_full_size(equilibria, designs)


def _at_full_size(equilibria: list[Equilibrium], designs: list[Design]) -> list[Design] | None:
    """The same comparison among the first scenario's `population`, or None if that cannot be simulated."""
    first, population = designs[0], equilibria[0].scenario.population
    if population == first.agents:
        return designs
    differ = any(individuals_differ(equilibrium.scenario) for equilibrium in equilibria)
    if differ and population > first.agents:
        fix = (
            f"pass --agents {population}, or lower population"
            if population <= MOST_AGENTS[first.engine]
            else "lower population"
        )
        reason = f"Individuals differ, so that size needs as many agents: {fix}."
    else:
        initial = first.settings.initial and max(1, round(first.settings.initial * population / first.agents))
        try:
            settings = replace(
                first.settings, agents=population, engine=first.engine if differ else "counts", initial=initial
            )
            return [make_design(equilibrium, settings) for equilibrium in equilibria]
        except InputError as refusal:
            reason = f"That size cannot be simulated: {refusal}"
    warn(
        f"Lives saved and cases averted among {population:,} people are scaled from the agents' mean, "
        f"and have no interval. {reason}"
    )
    return None


def _finding(name: str, result: pd.DataFrame) -> str:
    def interval(outcome: str, form: str) -> str:
        low, high = result.loc[outcome, ["q05", "q95"]]
        return f" (5% to 95%: {low:z{form}} to {high:z{form}})" if np.isfinite(low) else ""

    mean, people = result["mean"], result["people"]
    return (
        f"Among {people['lives_saved']:,} people, {name} saves {mean['lives_saved']:z,.0f} lives"
        f"{interval('lives_saved', ',.0f')} and averts {mean['cases_averted']:z,.0f} cases"
        f"{interval('cases_averted', ',.0f')}. Among {people['output_loss']:,} agents, it loses "
        f"{mean['output_loss']:z.2%} more of a year's output{interval('output_loss', '.2%')}."
    )


def _figure(title: str, differences: dict[str, pd.DataFrame], results: dict[str, pd.DataFrame]) -> Figure:
    first = next(iter(results.values()))
    names = ["lives_saved" if np.isfinite(first["sd"]["lives_saved"]) else "people_dead", "output_loss", "attack_rate"]
    figure, all_axes = grid(title, len(differences) * len(names), len(names), height=3.0)
    for axes, (other, name) in zip(all_axes, itertools.product(differences, names), strict=True):
        label, scale = outcome_label(name)
        histogram(axes, scale * differences[other][name].to_numpy())
        if np.isfinite(expected := results[other]["meanfield"][name]):
            axes.axvline(scale * expected, label="Mean field", **REFERENCE)
        axes.set(
            title=f"{other}\namong {first['people'][name]:,} people",
            xlabel=label if scale == 1 else f"{outcome_words(name)} (difference, points)",
            ylabel="Replicates",
        )
    legend_below(figure, people=first["people"][names])
    return figure

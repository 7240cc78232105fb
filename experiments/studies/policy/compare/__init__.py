"""Scenarios compared on common random numbers."""

import functools
import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Unpack, cast

import numpy as np
import pandas as pd

import meanfield
from abm.execution.chunks import run_replicates
from abm.results.ensemble import EVERYTHING, IN_PERSONS, WITH_DRIFT, describe
from abm.settings.design import Design, make_design
from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import MOST_AGENTS, Settings
from abm.settings.traits import individuals_differ
from experiments.reports.figures.comparisons import differences_figure, paths_figure
from experiments.reports.formatting import OUTCOMES, listing, readable, with_range
from experiments.studies.shared.answers import level_cells
from experiments.studies.shared.estimates import (
    Estimate,
    Usual,
    check_population,
    design_of,
    own_options,
    quantile_table,
    under,
)
from experiments.studies.shared.naming import keys_of, labels_of, what_differs
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium, InputError, Scenario
from meanfield.support.arrays import Array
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
PATHS = ("infected", "dead", "output_change")
INSTRUMENTS = ("consumption_tax", "onsite_restriction")
MOST_PATHS = 1000  # replicates, which is enough for a band
TIE = 1e-12
USUAL_AGENTS = Usual(100_000)


@spells_out_options()
@keeps_warnings
def compare(
    scenarios: Sequence[Scenario | Estimate],
    agents: int = USUAL_AGENTS,
    replicates: int = 200,
    *,
    _files: Sequence[str] = (),
    _stated: Sequence[Collection[str]] = (),
    **options: Unpack[Options],
) -> Study:
    """Each later scenario less the first, replicate by replicate.

    `lives_saved` and `cases_averted` are for the first scenario's `population`, which is simulated at its own size from
    the same share of first cases. Everything else is for the `agents`. `flip_chance` is the share of replicates in
    which a difference has the sign opposite to the mean field's. The tables "levels" and "paths" have each scenario's
    own outcomes and series, and "scenarios" the labels that the report gives them.

    With an Estimate, all go on from its draws and its past, among its own people, and flips are from the mean. A
    Scenario beside it stands for the estimate with that scenario's changes, made where the data end.
    """
    if isinstance(scenarios, Scenario | Estimate) or len(scenarios) < 2:
        raise InputError("A comparison needs a list of at least two scenarios.")
    designs, full_size = _designs(scenarios, _stated or [()] * len(scenarios), agents, replicates, options)
    given, from_estimate = [design.equilibrium.scenario for design in designs], not designs[0].has_mean_field
    settings, names, labels = designs[0].settings, keys_of(given), labels_of(given, _files)
    if len({(s.period, s.horizon, tuple(d.counts.sum(axis=1))) for s, d in zip(given, designs, strict=True)}) > 1:
        warn(
            "The scenarios differ in period, horizon or groups, so their outcomes may "
            "not be comparable, and their differences are noisier."
        )
    agents, replicates = settings.agents, settings.replicates
    population = agents if from_estimate else given[0].population
    shared = [name for name in designs[0].equilibrium.summary if all(name in d.equilibrium.summary for d in designs)]

    series = [*PATHS, *(name for name in INSTRUMENTS if any(_uses(design, name) for design in designs))]

    def measure(design: Design, keep: _FirstPaths | None = None) -> pd.DataFrame:
        """The replicates, then the mean field."""
        table = run_replicates(design, keep)[0].filter(shared)
        reference = pd.DataFrame([design.equilibrium.summary], [replicates])[table.columns]
        return pd.concat([table, reference * np.nan if from_estimate else reference])

    simulated, solved, paths = {}, {}, {}
    for name, design, whole in zip(names, designs, full_size or designs, strict=True):
        table = measure(design, kept := _FirstPaths(design, series))
        nation, paths[name] = table if whole is design else measure(whole), kept.bands()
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
    summary |= {"population": population, "labels": labels, "rankings": rankings.reset_index().to_dict("records")}
    levels = {
        name: describe(simulated[name].drop(columns=list(FOR_POPULATION))).assign(meanfield=solved[name], people=agents)
        for name in names
    }
    summary["levels"] = [level.to_dict("index") for level in levels.values()]
    label_of = dict(zip(names, labels, strict=True))

    def labelled(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {label_of[name]: table for name, table in tables.items()}

    by_scenario = {"differences": results, "replicates": differences, "levels": levels, "paths": paths}
    tables = {title: pd.concat(parts, names=["scenario"]) for title, parts in by_scenario.items()}
    tables |= {"rankings": rankings, "scenarios": pd.Series(label_of, name="label").rename_axis("scenario").to_frame()}
    figures = {
        "paths": functools.partial(paths_figure, given, labelled(paths), agents),
        "differences": functools.partial(differences_figure, labels[0], labelled(differences), labelled(results)),
    }
    return Study(
        f"{listing(labels[1:])}, against {labels[0]}",
        summary,
        tables,
        figures,
        [_finding(label, labels[0], result) for label, result in labelled(results).items()],
        given[0],
        views=_views(labelled(levels), labelled(results), what_differs(given, labels)),
        files={f"scenario_{number}.toml": scenario.to_toml() for number, scenario in enumerate(given[1:], 2)},
        people=[agents, population] if full_size else [agents],
        cover=EVERYTHING if from_estimate else WITH_DRIFT * any(scenario.transmission.drift for scenario in given),
        notes=[
            f"Each scenario has {replicates:,} replicates of {agents:,} agents, with the same people and the same "
            f"luck, under the {settings.rule} rule."
            + f" The paths are of the first {MOST_PATHS:,}."
            * (replicates > MOST_PATHS)
        ],
    )


def _uses(design: Design, instrument: str) -> bool:
    trigger = design.equilibrium.scenario.policy.trigger
    return bool(getattr(trigger, instrument, 0) or design.equilibrium.series(instrument).any())


class _FirstPaths:
    """Keeps these series of the first replicates, as their records go by."""

    def __init__(self, design: Design, names: Sequence[str]) -> None:
        self._catalog, self._paths = design.solution.catalog, {name: list[Array]() for name in names}

    def __call__(self, records: Array) -> None:
        for name, paths in self._paths.items():
            paths.extend(self._catalog.read(name, records[: MOST_PATHS - len(paths)]).copy())

    def bands(self) -> pd.DataFrame:
        tables = {name: quantile_table(np.transpose(paths)) for name, paths in self._paths.items()}
        return pd.concat(tables, names=["series", "period"])


def _designs(
    scenarios: Sequence[Scenario | Estimate],
    stated: Sequence[Collection[str]],
    agents: int,
    replicates: int,
    options: Options,
) -> tuple[list[Design], list[Design] | None]:
    """Among the agents, and among the population. `stated` are the keys that flags set in each scenario."""
    if estimates := [one for one in scenarios if isinstance(one, Estimate)]:
        for estimate in estimates:
            check_population(estimate, agents)
        settings = Settings(1, replicates, **own_options(estimates[0], options)).with_at_least(2)
        drawn: list[Design] = [
            design_of(one if isinstance(one, Estimate) else under(estimates[0], one, keys), settings)
            for one, keys in zip(scenarios, stated, strict=True)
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
        reason = f"Individuals differ, so an interval needs an agent for each person: {fix}."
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


def _finding(label: str, first: str, result: pd.DataFrame) -> str:
    def said(outcome: str, form: str, verbs: tuple[str, str], nouns: tuple[str, str]) -> str:
        """The verbs are for a positive and a negative mean, and the nouns for 1 and for any other amount."""
        is_negative = bool(result["mean"][outcome] < 0)
        values = result.loc[outcome, ["mean", "q05", "q95"]] * (-1 if is_negative else 1)
        return f"{verbs[is_negative]} {with_range(values, form, nouns[format(values['mean'], form) != '1'])}"

    year = "of a year's output"
    lives = said("lives_saved", ",.0f", ("saves", "costs"), ("life", "lives"))
    cases = said("cases_averted", ",.0f", ("averts", "adds"), ("case", "cases"))
    output = said("output_loss", ".2%", ("costs", "gains"), (year, year))
    is_unclear = result["mean"].abs() < 2 * result["mean_se"]
    subjects = {"lives_saved": "deaths", "cases_averted": "cases", "output_loss": "output"}
    unclear = [words for outcome, words in subjects.items() if is_unclear[outcome]]
    population, agents = result["people"][["lives_saved", "output_loss"]]
    return (
        f"Among {population:,} people, “{label}” {lives} and {cases}, against “{first}”. "
        f"{'It' if agents == population else f'Among {agents:,} agents, it'} {output}."
    ) + (f" Its mean effect on {listing(unclear)} is within sampling error of zero." if unclear else "")


def _views(
    levels: dict[str, pd.DataFrame], results: dict[str, pd.DataFrame], differs: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    first, agents = next(iter(levels)), next(iter(levels.values()))["people"].iloc[0]
    side_by_side = {label: level_cells(level) for label, level in levels.items()}
    views = {f"Each scenario among {agents:,} agents: the mean, and 5% to 95%": pd.DataFrame(side_by_side)}
    for label, result in results.items():
        for outcomes, whom in ((OUTCOMES, "agents"), (FOR_POPULATION, "people")):
            heading = f"“{label}” less “{first}”, among {result['people'][next(iter(outcomes))]:,} {whom}"
            views[heading] = readable(result, HEADERS, outcomes, ("flip_chance", "variance_reduction"))
    return views | ({"What differs": differs} if len(differs) else {})

"""How outcomes vary with the population and the first cases, with theory beside each number."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

import meanfield
from abm.results.ensemble import IN_PERSONS, Ensemble
from abm.results.takeoff import aligned
from abm.settings.design import Design, design_for_theory, make_design
from abm.settings.keywords import EngineOptions, spells_out_options
from abm.settings.options import Settings, fastest_engine
from abm.settings.seeds import independent_seed
from abm.theory import Prediction
from experiments.reports.figures.spread import PLOTTED, distribution_figure, spread_figure, timing_figure
from experiments.reports.formatting import MAIN_OUTCOMES, outcome_label, outcome_words, with_range
from experiments.studies.shared.sampling import measure, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium, InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named
from meanfield.support.display import plural
from meanfield.support.errors import warn

DEFAULT_SIZES = {
    "mesa": (300, 1000, 3000),
    "agents": (10**4, 10**5, 10**6),
    "counts": (10**3, 10**4, 10**5, 10**6, 10**7),
}
SAMPLE_PATHS = 40


@dataclass
class Point:
    """One population size and number of first cases."""

    ensemble: Ensemble
    outcomes: pd.DataFrame
    outbreaks: dict[str, float]
    sample: Array  # some paths of the infected that took off


@spells_out_options(engine=None)
@keeps_warnings
def variance(
    scenario: Scenario,
    agents: int | Iterable[int] | None = None,
    replicates: int = 1000,
    *,
    initial: int | Iterable[int] | None = None,
    within: float = 0.01,
    **options: Unpack[EngineOptions],
) -> Study:
    """Distributions of the outcomes at each population size and number of first cases (`initial`).

    It also gives the population at which each outcome is `within` that fraction of the mean field, 95% of the time.
    """
    with named("within"):
        within = check_number(within, 0, 1, "(]")
    if agents is None:
        agents = DEFAULT_SIZES.get(options["engine"] or fastest_engine(scenario), 1)
    sizes = whole_numbers("agents", agents)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    engine, seed, rule, replicates = settings.engine_for(scenario), settings.seed, settings.rule, settings.replicates
    first_cases: list[Any] = [None] if initial is None else whole_numbers("initial", initial)
    each_point = [
        replace(settings, agents=size, initial=cases, seed=independent_seed(seed, size, cases or 0))
        for cases in first_cases
        for size in sizes
    ]
    equilibrium = meanfield.solve(scenario)
    designs = [make_design(equilibrium, each) for each in each_point]
    points = [_study_point(design) for design in designs]
    outbreaks = pd.DataFrame([point.outbreaks for point in points])
    outcomes = pd.concat([point.outcomes for point in points], ignore_index=True)
    needed = _population_needed(equilibrium, settings, within)
    keys = [(point.ensemble.agents, point.ensemble.first_cases) for point in points]
    each = pd.concat([point.ensemble.outcomes for point in points], keys=keys, names=["agents", "first_cases"])

    summary = {"seed": seed, "engine": engine, "rule": rule, "replicates": replicates, "within": within}
    summary |= {"results": [_as_json(point) for point in points], "population_needed": needed.to_dict()}
    findings = [_finding(point) for point in (points[0], *points[1:][-1:])]
    if len(needed):
        sizes_needed = needed.map(lambda size: f"{size:,.0f}" if size < np.inf else "infinitely many")
        findings.append(
            f"To stay within {100 * within:g}% of the mean field's value in 95% of replicates, the attack rate needs "
            f"{sizes_needed['attack_rate']} people, the peak {sizes_needed['peak_infected']} people, "
            f"and deaths {sizes_needed['deaths']} people."
        )
    title = f"{scenario.name}: how much is left to chance, by the size of the population"
    notes = [f"Each size has {replicates:,} replicates, on the {engine} engine and under the {rule} rule."]
    noisiest = max(points, key=lambda point: np.nan_to_num(point.outbreaks["timing_share"]))
    figures = {
        "spread": functools.partial(spread_figure, title, outcomes, by_first_cases=initial is not None),
        "distributions": functools.partial(distribution_figure, [point.ensemble for point in points]),
        "timing": functools.partial(timing_figure, noisiest.ensemble, noisiest.sample),
    }
    tables = {"outcomes": outcomes, "outbreaks": outbreaks, "population_needed": needed.to_frame(), "replicates": each}
    views = _views(outcomes, outbreaks, needed)
    return Study(title, summary, tables, figures, findings, scenario, views=views, people=sizes, notes=notes)


def _finding(point: Point) -> str:
    ensemble, extinct = point.ensemble, point.ensemble.extinct_share
    start = f"Among {ensemble.agents:,} people with {plural(ensemble.first_cases, 'first case')},"
    if extinct == 1:
        return f"{start} every outbreak dies out."
    rate = with_range(ensemble.summary(given_takeoff=True).loc["attack_rate", ["mean", "q05", "q95"]], ".1%")
    return f"{start}{f' {extinct:.1%} of outbreaks die out. In the others' * (extinct > 0)} the attack rate is {rate}."


def _from_theory(ask: Callable[[], Any]) -> Any:
    """NaN where the scenario's departures put it beyond that theory."""
    try:
        return ask()
    except InputError as refusal:
        warn(str(refusal).partition(" Simulate")[0] + " Its predictions are left empty.")
        return np.nan


def _study_point(design: Design) -> Point:
    reference, theory = design.equilibrium.series("infected"), Prediction(design)
    first_paths: list[Array] = []

    def squared_errors(records: Array) -> dict[str, Array]:
        paths = design.solution.catalog.read("infected", records)
        first_paths.extend(paths[: 10 * SAMPLE_PATHS - len(first_paths)].copy())
        return {
            "raw": ((paths - reference) ** 2).mean(axis=1),
            "aligned": ((aligned(paths, reference) - reference) ** 2).mean(axis=1),
        }

    table, errors = measure(design, squared_errors)
    ensemble, took_off = Ensemble(design, table, None), ~table["died_out"].to_numpy()
    given = ensemble.summary(given_takeoff=True, persons=True)
    outcomes = pd.concat({"all": ensemble.summary(persons=True), "took_off": given}, names=["replicates"]).reset_index()
    predicted = _from_theory(lambda: theory.outcomes["sd"])
    outcomes["predicted_sd"] = outcomes["outcome"].map(predicted) if isinstance(predicted, pd.Series) else np.nan
    for share, persons in IN_PERSONS.items() if isinstance(predicted, pd.Series) else ():
        outcomes.loc[outcomes["outcome"] == persons, "predicted_sd"] = design.agents * predicted[share]
    takeoff_sd = _from_theory(lambda: theory.takeoff_sd)
    outcomes.loc[outcomes["outcome"] == "takeoff_period", "predicted_sd"] = takeoff_sd
    outcomes.insert(0, "first_cases", design.first_cases)
    outcomes.insert(0, "agents", design.agents)

    extinct = ensemble.extinct_share
    raw, size = (pd.Series(errors[name][took_off]).mean() for name in ("raw", "aligned"))
    outbreaks = {
        "agents": design.agents,
        "first_cases": design.first_cases,
        "extinct_share": extinct,
        "extinct_share_se": np.sqrt(extinct * (1 - extinct) / len(table)),
        "predicted_extinct_share": _from_theory(lambda: theory.extinction_chance),
        "takeoff_sd": given["sd"]["takeoff_period"],
        "takeoff_sd_se": given["sd_se"]["takeoff_period"],
        "predicted_takeoff_sd": takeoff_sd,
        "rms_error": np.sqrt(raw),
        "rms_error_aligned": np.sqrt(size),
        "timing_share": 1 - size / raw if raw else np.nan,
        "predicted_timing_share": _from_theory(lambda: theory.timing_share),
    }
    return Point(ensemble, outcomes, outbreaks, np.array(first_paths)[took_off[: len(first_paths)]][:SAMPLE_PATHS])


def _population_needed(equilibrium: Equilibrium, settings: Settings, within: float) -> pd.Series:
    theory = Prediction(design_for_theory(equilibrium, replace(settings, agents=10**15, engine=None)))
    try:
        names = [name for name in MAIN_OUTCOMES if name in theory.outcomes.index]
    except InputError:  # each point has said why
        names = []
    return pd.Series(
        {name: theory.population_needed(name, within) for name in names}, name="agents", dtype=float
    ).rename_axis("outcome")


def _as_json(point: Point) -> dict[str, Any]:
    overall, given = (rows.set_index("outcome") for _, rows in point.outcomes.groupby("replicates"))
    spreads = {
        "sd": overall["sd"],
        "sd_se": overall["sd_se"],
        "sd_given_takeoff": given["sd"],
        "predicted_sd": given["predicted_sd"],
    }
    return point.outbreaks | {name: column.to_dict() for name, column in spreads.items()}


def _views(outcomes: pd.DataFrame, outbreaks: pd.DataFrame, needed: pd.Series) -> dict[str, pd.DataFrame]:
    rows = outcomes[(outcomes["replicates"] == "took_off") & outcomes["outcome"].isin([*PLOTTED, *IN_PERSONS.values()])]
    labels, scales = zip(*map(outcome_label, rows["outcome"]), strict=True)
    spread = rows[["meanfield", "mean", "sd", "sd_se", "predicted_sd"]].mul(list(scales), axis=0)
    spread = spread.set_axis(["Mean field", "Mean", "SD", "s.e. of SD", "SD in theory"], axis=1)
    spread.index = pd.MultiIndex.from_arrays(
        [rows["agents"], rows["first_cases"], labels], names=["Agents", "First cases", "Outcome"]
    )
    headers = {
        "agents": "Agents",
        "first_cases": "First cases",
        "extinct_share": "Share that died out",
        "predicted_extinct_share": "Died out, in theory",
        "takeoff_sd": "SD of take-off (periods)",
        "predicted_takeoff_sd": "SD, in theory",
        "timing_share": "Timing share",
        "predicted_timing_share": "Timing, in theory",
    }
    views = {
        "The spread of outbreaks that take off": spread,
        "Dying out and timing": outbreaks[list(headers)].round(4).rename(columns=headers),
    }
    if len(needed):
        views["Population needed"] = (
            needed.rename(lambda name: outcome_words(name)).rename_axis("Outcome").to_frame("People")
        )
    return views

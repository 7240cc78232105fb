"""How outcomes vary with the population and the first cases, with theory beside each number."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.design import Design, check_replicates, make_design, resolve_seed
from abm.ensemble import Ensemble
from abm.takeoff import peak_centre
from abm.theory import Prediction
from experiments.figures.runs import histogram
from experiments.figures.style import COLOURS, MARKERS, REFERENCE, grid, legend_below, line, log_scale, periods_of_interest, time_label
from experiments.formatting import MAIN_OUTCOMES, count, outcome_label, outcome_words
from experiments.studies.common import Runner, fastest_engine, independent_seed, whole_numbers
from experiments.study import Study, keeps_warnings
from meanfield import Equilibrium, InputError, Scenario
from meanfield.checks import check_number, named
from meanfield.errors import warn
from meanfield.jit import Array

DEFAULT_SIZES = {"mesa": (300, 1000, 3000), "agents": (10**4, 10**5, 10**6), "counts": (10**3, 10**4, 10**5, 10**6, 10**7)}
PLOTTED = ("peak_infected", "peak_period", "attack_rate", "deaths", "output_loss", "first_year_inequality")
SAMPLE_PATHS = 40


@dataclass
class Point:
    """One population size and number of first cases."""

    ensemble: Ensemble
    outcomes: pd.DataFrame
    outbreaks: dict[str, float]
    sample: Array  # some paths of the infected that took off


@keeps_warnings
def variance(
    scenario: Scenario,
    agents: int | Iterable[int] | None = None,
    replicates: int = 1000,
    *,
    initial: int | Iterable[int] | None = None,
    within: float = 0.01,
    seed: int | None = None,
    engine: str | None = None,
    rule: str = "feedback",
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Distributions of the outcomes at each population size and number of first cases (`initial`).

    It also gives the population at which each outcome is `within` that fraction of the mean field, 95% of the time.
    """
    engine, seed, replicates = engine or fastest_engine(scenario), resolve_seed(seed), check_replicates(replicates, 2)
    with named("within"):
        within = check_number(within, 0, 1, "(]")
    equilibrium, runner = meanfield.solve(scenario), Runner(workers, client, progress)
    sizes = whole_numbers("agents", DEFAULT_SIZES.get(engine, 1) if agents is None else agents)
    first_cases: list[Any] = [None] if initial is None else whole_numbers("initial", initial)
    designs = [
        make_design(equilibrium, size, seed=independent_seed(seed, size, cases or 0), engine=engine, rule=rule, initial=cases)
        for cases in first_cases
        for size in sizes
    ]
    points = [_study_point(design, replicates, runner) for design in designs]
    outbreaks = pd.DataFrame([point.outbreaks for point in points])
    outcomes = pd.concat([point.outcomes for point in points], ignore_index=True)
    needed = _population_needed(equilibrium, rule, within)
    keys = [(point.ensemble.agents, point.ensemble.first_cases) for point in points]
    each = pd.concat([point.ensemble.outcomes for point in points], keys=keys, names=["agents", "first_cases"])

    summary = {"seed": seed, "engine": engine, "rule": rule, "replicates": replicates, "within": within}
    summary |= {"results": [_as_json(point) for point in points], "population_needed": needed.to_dict()}
    findings = []
    if len(needed):
        findings = [
            f"To be within {100 * within:g}% of the mean field's value with 95% confidence, the attack rate needs "
            f"{needed['attack_rate']:,.0f} people, the peak {needed['peak_infected']:,.0f} and deaths {needed['deaths']:,.0f}."
        ]
    title = f"{scenario.name}: finite-population variance under {rule}"
    figures: dict[str, Callable[[], Figure]] = {
        "spread": functools.partial(_spread_figure, title, outcomes, by_first_cases=initial is not None),
        "distributions": functools.partial(_distribution_figure, points),
        "timing": functools.partial(_timing_figure, points),
    }
    tables = {"outcomes": outcomes, "outbreaks": outbreaks, "population_needed": needed.to_frame(), "replicates": each}
    return Study(title, summary, tables, figures, findings, scenario, views=_views(outcomes, outbreaks, needed))


def _from_theory(ask: Callable[[], Any]) -> Any:
    """NaN where the scenario's departures put it beyond that theory."""
    try:
        return ask()
    except InputError as refusal:
        warn(str(refusal).partition(" Simulate")[0] + " Its predictions are left empty.")
        return np.nan


def aligned(paths: Array, reference: Array) -> Array:
    """Each path moved in time so that its peak's centre falls on the reference's."""
    periods, delays = np.arange(len(reference)), peak_centre(paths) - peak_centre(reference)
    return np.array([np.interp(periods + delay, periods, path) for path, delay in zip(paths, delays, strict=True)])


def _study_point(design: Design, replicates: int, runner: Runner) -> Point:
    reference, theory = design.equilibrium.series("infected"), Prediction(design)
    first_paths: list[Array] = []

    def squared_errors(records: Array) -> dict[str, Array]:
        paths = design.equilibrium._catalog.read("infected", records)
        first_paths.extend(paths[: 10 * SAMPLE_PATHS - len(first_paths)].copy())
        return {"raw": ((paths - reference) ** 2).mean(axis=1), "aligned": ((aligned(paths, reference) - reference) ** 2).mean(axis=1)}

    table, errors = runner.measure(design, replicates, squared_errors)
    ensemble, took_off = Ensemble(design, table, None), ~table["died_out"].to_numpy()
    given = ensemble.summary(given_takeoff=True)
    outcomes = pd.concat({"all": ensemble.summary(), "took_off": given}, names=["replicates"]).reset_index()
    predicted = _from_theory(lambda: theory.outcomes["sd"])
    outcomes["predicted_sd"] = outcomes["outcome"].map(predicted) if isinstance(predicted, pd.Series) else np.nan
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
        "extinct_share_se": np.sqrt(extinct * (1 - extinct) / replicates),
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


def _population_needed(equilibrium: Equilibrium, rule: str, within: float) -> pd.Series:
    theory = Prediction(make_design(equilibrium, 10**15, engine=None, rule=rule, seed=0))
    names = [] if equilibrium.scenario.contacts.departures else [name for name in MAIN_OUTCOMES if name in equilibrium.summary]
    return pd.Series({name: theory.population_needed(name, within) for name in names}, name="agents", dtype=float).rename_axis("outcome")


def _as_json(point: Point) -> dict[str, Any]:
    overall, given = (rows.set_index("outcome") for _, rows in point.outcomes.groupby("replicates"))
    spreads = {"sd": overall["sd"], "sd_se": overall["sd_se"], "sd_given_takeoff": given["sd"], "predicted_sd": given["predicted_sd"]}
    return point.outbreaks | {name: column.to_dict() for name, column in spreads.items()}


def _views(outcomes: pd.DataFrame, outbreaks: pd.DataFrame, needed: pd.Series) -> dict[str, pd.DataFrame]:
    rows = outcomes[(outcomes["replicates"] == "took_off") & outcomes["outcome"].isin(PLOTTED)]
    labels, scales = zip(*map(outcome_label, rows["outcome"]), strict=True)
    spread = rows[["meanfield", "mean", "sd", "sd_se", "predicted_sd"]].mul(scales, axis=0)
    spread = spread.set_axis(["Mean field", "Mean", "SD", "± s.e.", "Theory"], axis=1)
    spread.index = pd.MultiIndex.from_arrays([rows["agents"], rows["first_cases"], labels], names=["Agents", "First cases", "Outcome"])
    headers = {
        "agents": "Agents",
        "first_cases": "First cases",
        "extinct_share": "Died out",
        "predicted_extinct_share": "(theory)",
        "takeoff_sd": "Take-off SD",
        "predicted_takeoff_sd": "(theory) ",
        "timing_share": "Timing share",
        "predicted_timing_share": "(theory)  ",
    }
    views = {"Spread, given take-off": spread, "Dying out and timing": outbreaks[list(headers)].round(4).rename(columns=headers)}
    if len(needed):
        views["Population needed"] = needed.rename(lambda name: outcome_words(name)).rename_axis("Outcome").to_frame("People")
    return views


def _spread_figure(title: str, outcomes: pd.DataFrame, by_first_cases: bool) -> Figure:
    rows = outcomes[(outcomes["replicates"] == "took_off") & (outcomes["sd"] > 1e-12)]
    names = [name for name in PLOTTED if name in outcomes["outcome"].to_numpy()]
    figure, all_axes = grid(f"{title}: SD given take-off", len(names))
    for axes, name in zip(all_axes, names, strict=True):
        label, scale = outcome_label(name)
        own = rows[rows["outcome"] == name]
        for index, (cases, part) in enumerate(own.groupby(own["first_cases"] * by_first_cases)):
            colour, words = line(index)["color"], f", {cases:,} first cases" if cases else ""
            spread = scale * part[["sd", "sd_se", "predicted_sd"]]
            style = {"color": colour, "marker": MARKERS[index % len(MARKERS)], "linestyle": ""}
            axes.errorbar(part["agents"], spread["sd"], 1.96 * spread["sd_se"], label=f"Simulated{words}", **style)
            predicted = spread["predicted_sd"].where(spread["predicted_sd"] > 1e-9)
            if predicted.notna().any():
                axes.plot(part["agents"], predicted, color=colour, linewidth=1, label=f"Linear-noise theory{words}")
        axes.set(title=label, xlabel="Agents", ylabel="Standard deviation")
        log_scale(axes, "xy" if len(own) else "")
    legend_below(figure, 3)
    return figure


def _distribution_figure(points: list[Point]) -> Figure:
    shown, names = points[:5], ("peak_infected", "peak_period", "attack_rate", "output_loss")
    figure, all_axes = grid("Outcomes over all replicates", len(shown) * len(names), len(names), height=1.7)
    for index, axes in enumerate(all_axes):
        ensemble, name = shown[index // len(names)].ensemble, names[index % len(names)]
        label, scale = outcome_label(name)
        histogram(axes, scale * ensemble.outcomes[name].to_numpy())
        axes.axvline(scale * ensemble.equilibrium.summary[name], label="Mean field", **REFERENCE)
        axes.set(xlabel=label, ylabel="" if index % len(names) else f"N = {count(ensemble.agents)}\n{ensemble.first_cases:,} first")
    legend_below(figure)
    return figure


def _timing_figure(points: list[Point]) -> Figure:
    """For the point with the most timing noise among those with a clear epidemic."""
    point = max(points, key=lambda point: (np.nan_to_num(point.outbreaks["timing_share"]), len(point.sample)))
    equilibrium = point.ensemble.equilibrium
    reference = equilibrium.series("infected")
    title = f"Timing and size: {point.ensemble.agents:,} agents, {point.ensemble.first_cases:,} first cases"
    figure, (as_they_came, shifted) = grid(title, 2, height=3.0)
    shown = periods_of_interest(reference, *point.sample)
    for axes, paths, name in ((as_they_came, point.sample, "As they came"), (shifted, aligned(point.sample, reference), "Peaks aligned")):
        for path in paths:
            axes.plot(100 * path[:shown], color=COLOURS[0], alpha=0.35, linewidth=0.7, label="Replicates that took off")
        axes.plot(100 * reference[:shown], label="Mean field", **REFERENCE)
        axes.set(title=name, xlabel=time_label(equilibrium), ylabel="Infectious (% of initial population)")
    legend_below(figure)
    return figure

"""Does the simulation converge to the mean field, at the rate that theory says and without bias?"""

import functools
import math
from collections.abc import Iterable
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

import meanfield
from abm.settings.design import Design, make_design
from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings, fastest_engine
from abm.theory import Prediction
from experiments.reports.figures.style import MARKERS, REFERENCE, grid, legend_below, line, log_scale
from experiments.reports.formatting import listing, series_words
from experiments.studies.shared.sampling import at_sizes, measure, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

EPIDEMIC = ("infected", "susceptible", "dead")
ECONOMY = ("output_change", "consumption_change", "hours_change", "inequality_change")
SLOPE, SLOPE_TOLERANCE = -0.5, 0.05
INTERVAL_TOLERANCE = 0.1  # for the whole 95% interval of a slope that holds
DECISIVE_ERROR = 0.015  # a slope's standard error at which a correct engine nearly always passes
FALSE_ALARM = 0.001  # the chance that either test fails a correct engine
STAGES = 4
ROUNDING = 1e-11
HEADERS = {
    "slope": "Slope",
    "slope_low": "Slope, from",
    "slope_high": "Slope, to",
    "bias_over_se": "Bias / s.e.",
    "unbiased": "Unbiased",
    "verdict": "Verdict",
}
FIRST_CASES = {"counts": (1e3, 1e4, 1e5, 1e6), "agents": (1e2, 1e3, 1e4), "mesa": (3, 10, 30)}


@spells_out_options(engine=None)
@keeps_warnings
def converge(
    scenario: Scenario,
    agents: Iterable[int] | None = None,
    replicates: int = 200,
    **options: Unpack[Options],
) -> Study:
    """The RMS error of the paths at each population size, its slope in logs, and the bias.

    A series passes if its slope is within 0.05 of −0.5, its whole 95% interval within 0.1, and it has no bias at the
    largest size. It fails on a bias, or on a slope further off than sampling error explains. Anything else is
    inconclusive, and `replicates_needed` says what would decide. By default the engine is the fastest that takes the
    scenario, at sizes with many first cases.
    """
    if agents is None:
        agents = _default_sizes(scenario, options["engine"] or fastest_engine(scenario))
    sizes = whole_numbers("agents", agents, least=2)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(10)
    engine, seed, rule, replicates = settings.engine_for(scenario), settings.seed, settings.rule, settings.replicates
    each_size, equilibrium = at_sizes(settings, sizes, independent=True), meanfield.solve(scenario)
    designs = [make_design(equilibrium, each) for each in each_size]
    few_cases = designs[0].first_cases < 100 or settings.initial
    if few_cases:
        warn(
            f"{sizes[0]:,} agents have {designs[0].first_cases:,} first cases. The slope of −0.5 needs many, growing "
            "with the population: add agents or raise disease.initial_share."
        )
    errors = pd.concat([_errors(design) for design in designs], ignore_index=True)
    verdicts = _verdicts(errors, replicates)
    if "infected" not in verdicts.index:
        raise InputError("The path of the infected has no noise in this scenario, so there is nothing to converge.")
    headline = verdicts.loc["infected"]
    verdict = next(word for word in ("failed", "inconclusive", "passed") if (verdicts["verdict"] == word).any())
    needed = _replicates_needed(verdicts, replicates) if verdict == "inconclusive" else None
    summary = {
        "slope": headline["slope"],
        "slope_interval": [headline["slope_low"], headline["slope_high"]],
        "passed": verdict == "passed",
        "verdict": verdict,
        "replicates_needed": needed,
        "seed": seed,
        "agents": sizes,
        "engine": engine,
        "rule": rule,
        "replicates": replicates,
        "series": verdicts.to_dict("index"),
    }
    which = listing(series_words(name).lower() for name in verdicts.index[verdicts["verdict"] == verdict])
    findings = [
        {
            "passed": "PASSED: as the population grows, the simulation closes in on the mean field as theory says.",
            "failed": f"FAILED: the simulation does not close in on the mean field as theory says, for {which}.",
            "inconclusive": f"INCONCLUSIVE: the sample is too small to tell, for {which}. About {needed or 0:,} "
            "replicates would decide, or fewer with sizes further apart.",
        }[verdict],
        f"The error in the share infectious falls with a slope of {headline['slope']:.3f} (95% sampling error: "
        f"{headline['slope_low']:.3f} to {headline['slope_high']:.3f}), where theory says −0.5.",
    ]
    notes = [
        f"A series passes if its slope is within {SLOPE_TOLERANCE} of −0.5, the slope's whole interval is within "
        f"{INTERVAL_TOLERANCE}, and it shows no bias. Each size has {replicates:,} replicates."
    ]
    if few_cases and verdict != "passed":
        findings.append(
            "Even a correct engine can fail here, because the first cases are few or do not grow in number."
        )
    title = f"{scenario.name}: convergence of the {engine} engine under the {rule} rule"
    figures = {"convergence": functools.partial(_figure, title, errors, verdicts)}
    views = {"By series": verdicts[list(HEADERS)].rename(index=series_words, columns=HEADERS).rename_axis("Series")}
    tables = {"errors": errors, "verdicts": verdicts}
    return Study(title, summary, tables, figures, findings, scenario, views=views, people=sizes, notes=notes)


def _replicates_needed(verdicts: pd.DataFrame, replicates: int) -> int:
    """To bring every slope's error down to a decisive one; at least twice as many, and rounded up to two digits."""
    error = (verdicts["slope_high"] - verdicts["slope"]).max() / special.ndtri(0.975)
    needed = replicates * max(2.0, (error / DECISIVE_ERROR) ** 2)
    unit = 10 ** (math.floor(math.log10(needed)) - 1)
    return math.ceil(needed / unit) * unit


def _default_sizes(scenario: Scenario, engine: str) -> list[int]:
    share, most = scenario.disease.initial_share or 1e-3, {"agents": 1e7, "mesa": 3e4}.get(engine, 1e15)
    first_cases = np.array(FIRST_CASES.get(engine, FIRST_CASES["counts"]))
    return [round(size) for size in first_cases * min(1 / share, most / first_cases[-1])]


def _errors(design: Design) -> pd.DataFrame:
    """By series: the RMS error, and the largest bias in any quarter of the epidemic."""
    equilibrium, catalog, replicates = design.equilibrium, design.solution.catalog, design.settings.replicates
    names = [name for name in EPIDEMIC + ECONOMY if catalog.has_inequality or name != "inequality_change"]
    ever = equilibrium.series("ever_infected")
    stage = np.searchsorted(np.linspace(ever[0], ever[-1], STAGES + 1)[1:-1], ever)

    def deviations(records: Array) -> dict[str, Array]:
        gaps = {name: catalog.read(name, records) - equilibrium.series(name) for name in names}
        return {
            name: np.column_stack([(gap**2).mean(axis=1), *(gap[:, stage == s].mean(axis=1) for s in np.unique(stage))])
            for name, gap in gaps.items()
        }

    theory, rows = Prediction(design), []
    for name, measured in measure(design, deviations)[1].items():
        squares, means = measured[:, 0], measured[:, 1:]
        rms, standard_errors = (
            np.sqrt(squares.mean()),
            np.maximum(means.std(axis=0, ddof=1), ROUNDING) / np.sqrt(replicates),
        )
        worst = np.abs(means.mean(axis=0) / standard_errors).argmax()
        rows.append(
            {
                "agents": design.agents,
                "first_cases": design.first_cases,
                "series": name,
                "rms_error": rms,
                "rms_error_se": squares.std(ddof=1) / np.sqrt(replicates) / (2 * max(rms, ROUNDING)),
                "predicted_rms_error": _predicted_error(theory, name),
                "bias": means[:, worst].mean(),
                "bias_se": standard_errors[worst],
            }
        )
    return pd.DataFrame(rows)


def _predicted_error(theory: Prediction, name: str) -> float:
    try:
        return float(np.sqrt((theory.bands(name)["sd"] ** 2).mean()))
    except InputError:  # a departure or a threshold puts it beyond linear noise
        return np.nan


def _verdicts(errors: pd.DataFrame, replicates: int) -> pd.DataFrame:
    noisy = {name: rows for name, rows in errors.groupby("series", sort=False) if (rows["rms_error"] > ROUNDING).all()}
    slope_reach = -special.stdtrit(replicates - 1, FALSE_ALARM / (2 * max(1, len(noisy))))
    bias_reach = -special.stdtrit(replicates - 1, FALSE_ALARM / (2 * max(1, len(noisy)) * STAGES))
    verdicts = {}
    for name, rows in noisy.items():
        centred = np.log(rows["agents"].astype(float)) - np.log(rows["agents"].astype(float)).mean()
        weights = centred / (centred**2).sum()
        slope, error = (
            weights @ np.log(rows["rms_error"]),
            np.linalg.norm(weights * rows["rms_error_se"] / rows["rms_error"]),
        )
        largest = rows.iloc[-1]
        ratio = largest["bias"] / largest["bias_se"]
        # A correct engine has a bias of order 1/N, which is about one sd over the root of the first cases.
        unbiased = abs(ratio) <= bias_reach + np.sqrt(replicates / largest["first_cases"])
        miss, reach = abs(slope - SLOPE), special.ndtri(0.975) * error
        holds = miss <= SLOPE_TOLERANCE and miss + reach <= INTERVAL_TOLERANCE
        refuted = not unbiased or miss > max(SLOPE_TOLERANCE, slope_reach * error)
        verdict = "failed" if refuted else "passed" if holds else "inconclusive"
        verdicts[name] = (slope, slope - reach, slope + reach, ratio, holds, unbiased, verdict == "passed", verdict)
    columns = ["slope", "slope_low", "slope_high", "bias_over_se", "slope_holds", "unbiased", "passed", "verdict"]
    return pd.DataFrame.from_dict(verdicts, orient="index", columns=columns).rename_axis("series")


def _figure(title: str, errors: pd.DataFrame, verdicts: pd.DataFrame) -> Figure:
    figure, (epidemic, economy, bias) = grid(title, 3, height=3.4)
    for index, name in enumerate(verdicts.index):
        rows, axes = errors[errors["series"] == name], epidemic if name in EPIDEMIC else economy
        style = {"color": line(index)["color"], "marker": MARKERS[index], "markersize": 5}
        label = f"{series_words(name)}: slope {verdicts['slope'][name]:.3f}"
        axes.errorbar(
            rows["agents"], rows["rms_error"], 1.96 * rows["rms_error_se"], linestyle="", label=label, **style
        )
        if rows["predicted_rms_error"].notna().all():
            axes.plot(
                rows["agents"], rows["predicted_rms_error"], color="#777777", linewidth=0.8, label="Linear-noise theory"
            )
        bias.plot(rows["agents"], rows["bias"] / rows["bias_se"], linewidth=0.8, **style)
    for axes, name in ((epidemic, "The epidemic"), (economy, "The economy")):
        axes.set(title=name, xlabel="Agents", ylabel="RMS error of the path (share)")
        log_scale(axes, "xy" if axes.lines else "")
    bias.axhline(0, **REFERENCE)
    bias.set(title="Largest bias in any\nquarter of the epidemic", xlabel="Agents", ylabel="Standard errors")
    log_scale(bias, "x")
    legend_below(figure, people=errors["agents"])
    return figure

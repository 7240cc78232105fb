"""Does the simulation converge to the mean field, at the rate that theory says and without bias?"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

import meanfield
from abm.design import Design, check_replicates, make_design, resolve_seed
from abm.theory import Prediction
from experiments.figures.style import MARKERS, REFERENCE, SERIES_LABELS, grid, legend_below, line, log_scale
from experiments.studies.common import Runner, fastest_engine, independent_seed, whole_numbers
from experiments.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.errors import warn
from meanfield.jit import Array

EPIDEMIC = ("infected", "susceptible", "dead")
ECONOMY = ("output_change", "consumption_change", "hours_change", "inequality_change")
SLOPE, SLOPE_TOLERANCE = -0.5, 0.05
FALSE_ALARM = 0.001  # the chance that either test fails a correct engine
STAGES = 4
ROUNDING = 1e-11
FIRST_CASES = {"counts": (1e3, 1e4, 1e5, 1e6), "agents": (1e2, 1e3, 1e4), "mesa": (3, 10, 30)}


@keeps_warnings
def converge(
    scenario: Scenario,
    agents: Iterable[int] | None = None,
    replicates: int = 200,
    *,
    seed: int | None = None,
    engine: str | None = None,
    rule: str = "feedback",
    initial: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """The RMS error of the paths at each population size, its slope in logs, and the bias.

    It passes if every series' slope is within 0.05 of −0.5, or within sampling error of it, and no series has a bias at
    the largest size. By default the engine is the fastest that takes the scenario, at sizes with many first cases.
    """
    engine, seed, replicates = engine or fastest_engine(scenario), resolve_seed(seed), check_replicates(replicates, 10)
    equilibrium, runner = meanfield.solve(scenario), Runner(workers, client, progress)
    sizes = whole_numbers("agents", _default_sizes(scenario, engine) if agents is None else agents, least=2)
    designs = [
        make_design(equilibrium, size, seed=independent_seed(seed, size), engine=engine, rule=rule, initial=initial)
        for size in sizes
    ]
    if designs[0].first_cases < 100 or initial:
        warn(
            f"{sizes[0]:,} agents have {designs[0].first_cases:,} first cases. The slope of −0.5 needs many, growing "
            "with the population: add agents or raise disease.initial_share."
        )
    errors = pd.concat([_errors(design, replicates, runner) for design in designs], ignore_index=True)
    verdicts = _verdicts(errors, replicates)
    if "infected" not in verdicts.index:
        raise InputError("The path of the infected has no noise in this scenario, so there is nothing to converge.")
    headline, passed = verdicts.loc["infected"], bool(verdicts["passed"].all())
    if headline["slope_high"] - headline["slope_low"] > 4 * SLOPE_TOLERANCE:
        warn("The slope is too uncertain for a firm verdict. Add replicates, or spread the sizes further.")
    summary = {
        "slope": headline["slope"],
        "slope_interval": [headline["slope_low"], headline["slope_high"]],
        "passed": passed,
        "seed": seed,
        "agents": sizes,
        "engine": engine,
        "rule": rule,
        "replicates": replicates,
        "series": verdicts.to_dict("index"),
    }
    failed = ", ".join(verdicts.index[~verdicts["passed"]])
    finding = (
        f"{'PASSED' if passed else f'FAILED for {failed}'}. The error in the share infectious falls with slope "
        f"{headline['slope']:.3f} (95% interval {headline['slope_low']:.3f} to "
        f"{headline['slope_high']:.3f}); theory says −0.5."
    )
    title = f"{scenario.name}: convergence of the {engine} engine under {rule}"
    figures = {"convergence": functools.partial(_figure, title, errors, verdicts)}
    view = verdicts.set_axis(["Slope", "From", "To", "Bias / s.e.", "Slope holds", "Unbiased", "Passed"], axis=1)
    tables = {"errors": errors, "verdicts": verdicts}
    return Study(title, summary, tables, figures, [finding], scenario, views={"By series": view.rename_axis("Series")})


def _default_sizes(scenario: Scenario, engine: str) -> list[int]:
    share, most = scenario.disease.initial_share or 1e-3, {"agents": 1e7, "mesa": 3e4}.get(engine, 1e15)
    first_cases = np.array(FIRST_CASES.get(engine, FIRST_CASES["counts"]))
    return [round(size) for size in first_cases * min(1 / share, most / first_cases[-1])]


def _errors(design: Design, replicates: int, runner: Runner) -> pd.DataFrame:
    """By series: the RMS error, and the largest bias in any quarter of the epidemic."""
    equilibrium, catalog = design.equilibrium, design.equilibrium._catalog
    names = [name for name in EPIDEMIC + ECONOMY if catalog.has_inequality or name != "inequality_change"]
    ever = equilibrium.series("ever_infected")
    stage = np.searchsorted(np.linspace(ever[0], ever[-1], STAGES + 1)[1:-1], ever)

    def deviations(records: Array) -> dict[str, Array]:
        gaps = {name: catalog.read(name, records) - equilibrium.series(name) for name in names}
        return {
            name: np.column_stack([(gap**2).mean(axis=1), *(gap[:, stage == s].mean(axis=1) for s in np.unique(stage))])
            for name, gap in gaps.items()
        }

    theory, rows = None if equilibrium.scenario.contacts.departures else Prediction(design), []
    for name, measured in runner.measure(design, replicates, deviations)[1].items():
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
                "predicted_rms_error": np.sqrt((theory.bands(name)["sd"] ** 2).mean()) if theory else np.nan,
                "bias": means[:, worst].mean(),
                "bias_se": standard_errors[worst],
            }
        )
    return pd.DataFrame(rows)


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
        holds = abs(slope - SLOPE) <= max(SLOPE_TOLERANCE, slope_reach * error)
        reach = special.ndtri(0.975) * error
        verdicts[name] = (slope, slope - reach, slope + reach, ratio, holds, unbiased, holds and unbiased)
    columns = ["slope", "slope_low", "slope_high", "bias_over_se", "slope_holds", "unbiased", "passed"]
    return pd.DataFrame.from_dict(verdicts, orient="index", columns=columns).rename_axis("series")


def _figure(title: str, errors: pd.DataFrame, verdicts: pd.DataFrame) -> Figure:
    figure, (epidemic, economy, bias) = grid(title, 3, height=3.4)
    for index, name in enumerate(verdicts.index):
        rows, axes = errors[errors["series"] == name], epidemic if name in EPIDEMIC else economy
        style = {"color": line(index)["color"], "marker": MARKERS[index], "markersize": 5}
        label = f"{SERIES_LABELS[name][0]}: slope {verdicts['slope'][name]:.3f}"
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
    bias.set(title="Largest bias in any quarter", xlabel="Agents", ylabel="Standard errors")
    log_scale(bias, "x")
    legend_below(figure)
    return figure

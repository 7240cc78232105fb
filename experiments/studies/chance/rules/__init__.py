"""How far each decision rule is from the yardstick: people who solve the equilibrium again in every period."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.settings.design import Design, make_design
from abm.settings.keywords import Options
from abm.settings.options import Settings
from experiments.reports.figures.style import MARKERS, grid, legend_below, line, log_scale
from experiments.reports.formatting import outcome_words, series_words
from experiments.studies.shared.sampling import at_sizes, measure, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.errors import require_choice, warn

COMPARED = ("markov", "feedback", "calendar")
OUTCOMES = ("peak_infected", "attack_rate", "output_trough", "output_loss", "first_year_consumption")
PATHS = ("infected", "output_change")
NEAR = 0.1  # in sds: a gap this small changes an sd by a tenth at most
FEW = 8
ROUNDING = 1e-11


@keeps_warnings
def rule_distances(scenario: Scenario, agents: Iterable[int], replicates: int, **options: Unpack[Options]) -> Study:
    """The same people with the same luck under each rule. Only replicates that take off under the yardstick count."""
    sizes = whole_numbers("agents", agents)
    settings = replace(Settings(sizes[-1], replicates, **options).with_at_least(2), replan_every=1)
    engine = settings.engine_for(scenario)
    require_choice("engine for this study", engine, ("agents", "counts"))  # mesa does not pair replicates
    each_size, equilibrium = at_sizes(settings, sizes), meanfield.solve(scenario)
    table = pd.DataFrame([row for each in each_size for row in _gaps(make_design(equilibrium, each))])
    if table.empty:
        raise InputError(
            "No outcome varies between the outbreaks that take off. Add replicates, or first cases with --initial."
        )
    title = f"{scenario.name}: the distance of each rule from replanning in every period"
    views = {}
    for column, words in (
        ("rms_gap_over_sd", "The RMS gap to replanning"),
        ("sd_ratio", "The rule's own SD"),
    ):
        view = table.pivot_table(column, ["agents", "outcome"], "rule", sort=False).round(3)
        views[f"{words}, over the SD under replanning"] = view.rename(index=_words, level="outcome").rename_axis(
            ["Agents", "Outcome"]
        )
    summary = {"seed": settings.seed, "engine": engine, "replicates": replicates, "replan_every": 1, "rows": table}
    figures = {"rules": functools.partial(_figure, title, table)}
    findings = [_finding(rule, table) for rule in table["rule"].unique()]
    return Study(title, summary, {"rules": table}, figures, findings, scenario, views=views, people=sizes)


def _gaps(design: Design) -> list[dict[str, Any]]:
    catalog = design.solution.catalog

    def simulate(rule: str) -> tuple[Array, dict[str, Array]]:
        outcomes, paths = measure(
            replace(design, settings=replace(design.settings, rule=rule)),
            lambda records: {f"path of {name}": catalog.read(name, records).copy() for name in PATHS},
        )
        return ~outcomes["died_out"].to_numpy(), {name: outcomes[[name]].to_numpy() for name in OUTCOMES} | paths

    counted, yardstick = simulate("replan")
    if counted.sum() < 2:
        warn(f"Among {design.agents:,} agents fewer than two outbreaks took off, so all replicates are measured.")
        counted[:] = True
    if counted.sum() < FEW:
        warn(f"Among {design.agents:,} agents only {counted.sum()} outbreaks are measured. Add replicates.")

    def spread(values: Array) -> float:
        return float(np.sqrt(values[counted].var(axis=0, ddof=1).mean()))

    rows = []
    for rule in COMPARED[: -1 if catalog.has_trigger else None]:  # calendar cannot follow a trigger
        for name, values in simulate(rule)[1].items():
            gaps, sd = (values - yardstick[name])[counted], spread(yardstick[name])
            rms, means = np.sqrt((gaps**2).mean()), gaps.mean(axis=1)
            if sd > ROUNDING:
                rows.append(
                    {
                        "agents": design.agents,
                        "rule": rule,
                        "outcome": name,
                        "replicates": len(gaps),
                        "mean_gap": means.mean(),
                        "mean_gap_se": means.std(ddof=1) / np.sqrt(len(gaps)),
                        "rms_gap": rms,
                        "replan_sd": sd,
                        "rms_gap_over_sd": rms / sd,
                        "sd_ratio": spread(values) / sd,
                    }
                )
    return rows


def _words(outcome: str) -> str:
    series = outcome.removeprefix("path of ")
    return outcome_words(outcome) if series == outcome else f"{series_words(series)} over time"


def _finding(rule: str, table: pd.DataFrame) -> str:
    rows = table[table["rule"] == rule]
    worst = rows.loc[rows["rms_gap_over_sd"].idxmax()]
    return (
        f"The {rule} rule {'gives' if worst['rms_gap_over_sd'] <= NEAR else 'does not give'} the results of "
        f"replanning, to within {NEAR} SD. Its largest gap is {worst['rms_gap_over_sd']:.3f} SD, in "
        f"{_words(worst['outcome']).lower()} among {worst['agents']:,} agents ({worst['replicates']:,} replicates)."
    )


def _figure(title: str, table: pd.DataFrame) -> Figure:
    outcomes = table.groupby("outcome", sort=False)
    figure, all_axes = grid(title, len(outcomes), min(4, len(outcomes)))
    for axes, (name, rows) in zip(all_axes, outcomes, strict=True):
        for index, (rule, part) in enumerate(rows.groupby("rule", sort=False)):
            gaps = part["rms_gap_over_sd"].clip(lower=1e-3)
            axes.plot(part["agents"], gaps, marker=MARKERS[index], label=rule, **line(index))
        axes.axhline(NEAR, color="black", linestyle=":", label=f"{NEAR} SD")
        axes.set(title=_words(str(name)), xlabel="Agents", ylabel="RMS gap in SDs (0.001 or more)")
        log_scale(axes, "xy")
    legend_below(figure, people=table["agents"])
    return figure

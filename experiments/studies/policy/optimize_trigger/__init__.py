"""The trigger that is best for a finite population, beside the one that is best for the mean field."""

import functools
import textwrap
import warnings
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.results.outcomes import idle_outcomes
from abm.results.risk import checked_levels, passes, wilson_interval
from abm.settings.design import make_design
from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from abm.settings.seeds import independent_seed
from experiments.reports.figures.style import COLOURS, grid, legend_below
from experiments.reports.formatting import outcome_label, series_in_prose
from experiments.studies.policy.optimize_trigger.search import HIGHEST, UNSOLVABLE, Choice, Space, search
from experiments.studies.shared.sampling import measure
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario, SirmacroWarning
from meanfield.results.equilibrium import solution_of
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, check_whole, named
from meanfield.support.errors import require_choice, warn

LABELS = {"none": "No trigger", "meanfield": "The mean field's choice", "best": "The best found"}
SHOWN = ("welfare_change", "deaths", "output_loss", "periods_in_force", "eliminated")
CHEAPER = 4  # trials in each rough search, for one under the rule, whose every trial solves new plans
BROKEN = 1.0  # added to the loss of a policy that breaks the limit, which is more than welfare can lose


@dataclass(frozen=True)
class Limit:
    series: str
    capacity: float | None
    max_risk: float

    def risk(self, peaks: Array) -> float:
        return float(passes(peaks, "above", self.capacity).mean()) if self.capacity else np.nan

    def loss(self, welfare: Array, peaks: Array) -> float:
        """Beyond the limit it is how far the peaks are too high, which leads the search back."""
        if self.capacity and self.risk(peaks) > self.max_risk:
            too_high = np.quantile(peaks, 1 - self.max_risk, method="higher")
            return BROKEN + float(too_high / (too_high + self.capacity))
        return -float(welfare.mean())


@spells_out_options(engine=None)
@keeps_warnings
def optimize_trigger(
    scenario: Scenario,
    agents: int = 100_000,
    replicates: int = 200,
    *,
    instrument: str = "consumption_tax",
    capacity: float | None = None,
    capacity_of: str = "infected",
    max_risk: float = 0.05,
    evaluations: int = 20,
    **options: Unpack[Options],
) -> Study:
    """The threshold, level and length that maximise expected welfare among so many people.

    With a `capacity`, the chance that the series `capacity_of` passes it may be at most `max_risk`. Every trial runs on
    the same draws, and the figures reported come from fresh ones. The study's scenario has the best trigger.
    """
    require_choice("instrument", instrument, HIGHEST)
    with named("evaluations"):
        evaluations = check_whole(evaluations, 5, 10**4)
    with named("max_risk"):
        max_risk = check_number(max_risk, 0, 1, "[)")
    with named("capacity"):
        limit = Limit(capacity_of, None if capacity is None else check_number(capacity, 0, ends="(]"), max_risk)
    settings = Settings(agents, replicates, **options).with_at_least(10)
    space, quiet = _space(scenario, instrument, settings, limit), replace(settings, progress=False)

    def in_mean_field(trial: Scenario) -> float:
        solved = meanfield.solve(trial)
        return limit.loss(np.array([solved.summary["welfare_change"]]), solved.series(capacity_of).max(keepdims=True))

    def among_agents(rule: str, trial: Scenario) -> float:
        outcomes = _simulate(trial, replace(quiet, rule=rule), limit)
        return limit.loss(outcomes["welfare_change"].to_numpy(), outcomes["peak"].to_numpy())

    with progress_bar("Triggers tried", (1 + 2 * CHEAPER) * evaluations, settings.progress) as tick:
        continuum = search(space, in_mean_field, CHEAPER * evaluations, tick)
        rough = search(space, functools.partial(among_agents, "feedback"), CHEAPER * evaluations, tick)
        finite = search(space, functools.partial(among_agents, settings.rule), evaluations, tick, [continuum, rough])
    if failed := sum(loss == UNSOLVABLE for loss in finite.losses.values()):
        warn(f"{failed} of the {len(finite.losses)} triggers tried could not be solved, and were passed over.")
    choices = {"none": None, "meanfield": continuum.choice, "best": finite.choice}
    fresh = replace(quiet, seed=independent_seed(settings.seed, 1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trigger never", SirmacroWarning)  # the table has the periods in force
        runs = {name: _simulate(space.with_choice(choice), fresh, limit) for name, choice in choices.items()}
        idle = idle_outcomes(solution_of(meanfield.solve(space.with_choice(None))), pd.concat(runs))
    shown = [name for name in SHOWN if name not in idle]
    table = pd.DataFrame({name: _row(choices[name], runs, name, limit) for name in choices}).T.rename_axis("policy")
    feasible = finite.losses[finite.choice] < BROKEN
    summary = {"form": "trigger", "instrument": instrument, "seed": settings.seed, "fresh_seed": fresh.seed}
    summary |= {
        "agents": settings.agents,
        "replicates": settings.replicates,
        "rule": settings.rule,
        "feasible": feasible,
    }
    summary["trigger"] = finite.choice._asdict() if finite.choice and feasible else None
    summary["policies"] = table.to_dict("index")
    trials = pd.DataFrame([{**choice._asdict(), "loss": loss} for choice, loss in finite.losses.items() if choice])
    title = f"{scenario.name}: the best trigger for {settings.agents:,} people"
    return Study(
        title,
        summary,
        {"policies": table, "trials": trials},
        {"policies": functools.partial(_figure, title, runs, settings.agents)},
        _findings(space, finite.choice, table, limit, feasible),
        space.with_choice(finite.choice) if finite.choice and feasible else scenario,
        views={f"On {settings.replicates:,} fresh replicates": _view(table, limit, shown)},
        people=[settings.agents],
    )


def _space(scenario: Scenario, instrument: str, settings: Settings, limit: Limit) -> Space:
    """Thresholds run from under one person to the highest that the series goes without a trigger."""
    without = Space(scenario, instrument, 0.0, 0.0).with_choice(None)
    settings.engine_for(without)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trigger never", SirmacroWarning)
        equilibrium = meanfield.solve(without)
    checked_levels(solution_of(equilibrium).catalog, limit.series, limit.capacity or 0, None)
    assert without.policy.trigger is not None
    highest = float(equilibrium.series(without.policy.trigger.on).max())
    if not highest:
        raise InputError(f"{without.policy.trigger.on} is always 0, so no trigger can fire. Watch another series.")
    return Space(scenario, instrument, min(0.5 / settings.agents, highest / 100), highest)


def _simulate(scenario: Scenario, settings: Settings, limit: Limit) -> pd.DataFrame:
    design = make_design(meanfield.solve(scenario), settings)
    catalog = design.solution.catalog
    outcomes, peaks = measure(design, lambda records: {"peak": catalog.read(limit.series, records).max(axis=1)})
    return outcomes.assign(**peaks)


def _row(choice: Choice | None, runs: dict[str, pd.DataFrame], name: str, limit: Limit) -> dict[str, Any]:
    outcomes = runs[name]
    row: dict[str, Any] = choice._asdict() if choice else dict.fromkeys(Choice._fields, np.nan)
    columns = {outcome: outcomes[outcome].astype(float) for outcome in SHOWN}
    columns |= {
        f"gain_over_{other}": outcomes["welfare_change"] - runs[other]["welfare_change"]
        for other in ("none", "meanfield")
    }
    for column, values in columns.items():
        row |= {column: values.mean(), f"{column}_se": values.sem()}
    risk = limit.risk(outcomes["peak"].to_numpy())
    low, high = wilson_interval(risk, len(outcomes)) if limit.capacity else (np.nan, np.nan)
    return row | {"risk": risk, "risk_low": low, "risk_high": high}


def _findings(space: Space, best: Choice | None, table: pd.DataFrame, limit: Limit, feasible: bool) -> list[str]:
    row = table.iloc[-1]
    risk = f"{row['risk']:.1%} (95% sampling error: {row['risk_low']:.1%} to {row['risk_high']:.1%})"
    if not feasible:
        warn(
            f"No trigger tried keeps the chance that {limit.series} passes {limit.capacity:g} to {limit.max_risk:.1%}."
        )
        return [
            f"No trigger tried meets the limit. The nearest, shown as the best found, has a risk of {risk}. Raise the "
            "capacity or the risk allowed, or try another instrument."
        ]
    findings = ["No trigger tried does better than none."]
    if best:
        watched = series_in_prose(getattr(space.with_choice(best).policy.trigger, "on", ""))
        findings = [
            f"The best trigger found sets the {space.instrument.replace('_', ' ')} to {best.level:.1%} for "
            f"{best.periods} {space.scenario.period}s, whenever {watched} passes "
            f"{100 * best.above:.3g}%.",
            f"It is worth {row['gain_over_none']:z.3%} ± {row['gain_over_none_se']:.3%} more lasting consumption than "
            f"no trigger, and {row['gain_over_meanfield']:z.3%} ± {row['gain_over_meanfield_se']:.3%} more than the "
            "trigger that is best in the mean field. Each ± is one standard error.",
        ]
        if row["gain_over_meanfield"] <= 2 * row["gain_over_meanfield_se"]:
            findings.append("In welfare it is not clearly better than the mean field's choice.")
    if limit.capacity:
        findings.append(f"The chance that {series_in_prose(limit.series)} passes {100 * limit.capacity:g}% is {risk}.")
        if row["risk"] > limit.max_risk:
            warn("This trigger met the limit on risk in the search, but not on fresh draws. Use more replicates.")
    return findings


def _view(table: pd.DataFrame, limit: Limit, outcomes: list[str]) -> pd.DataFrame:
    rows = {"Threshold": table["above"], "Level": table["level"], "Periods in force at a time": table["periods"]}
    rows |= {outcome_label(name)[0]: outcome_label(name)[1] * table[name] for name in outcomes}
    rows |= {"Chance of passing the capacity (%)": 100 * table["risk"]} if limit.capacity else {}
    return pd.DataFrame(rows).T.rename(columns=LABELS).rename_axis(index="Mean", columns=None)


def _figure(title: str, runs: dict[str, pd.DataFrame], agents: int) -> Figure:
    figure, all_axes = grid(title, 3, height=2.4)
    for axes, name in zip(all_axes, SHOWN, strict=False):
        label, scale = outcome_label(name)
        values, places = scale * pd.DataFrame({policy: run[name] for policy, run in runs.items()}), range(len(runs))
        axes.hlines(
            places, *values.quantile([0.05, 0.95]).to_numpy(), color=COLOURS[5], lw=4, label="5% to 95% of replicates"
        )
        axes.plot(values.mean(), places, "o", color=COLOURS[0], markersize=5, label="Mean")
        axes.set_yticks(places, [textwrap.fill(words, 12) for words in LABELS.values()])
        axes.set(xlabel=textwrap.fill(label, 24), ylim=(len(runs) - 0.5, -0.5))
    legend_below(figure, people=[agents])
    return figure

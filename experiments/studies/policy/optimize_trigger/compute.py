"""Three searches for a trigger, and a trial of what they find on fresh draws."""

import functools
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import meanfield
from abm.results.outcomes import idle_outcomes
from abm.results.risk import checked_levels, passes, wilson_interval
from abm.settings.design import make_design
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from abm.settings.seeds import independent_seed
from experiments.studies.policy.optimize_trigger.search import UNSOLVABLE, Choice, Found, Space, search, with_trigger
from experiments.studies.shared.sampling import measure
from meanfield import InputError, Scenario, SirmacroWarning
from meanfield.results.equilibrium import solution_of
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

OUTCOMES = ("welfare_change", "deaths", "output_loss", "periods_in_force", "eliminated")
CHEAPER = 4  # trials in each rough search, for one under the rule, whose every trial solves new plans
BROKEN = 1.0  # added to the loss of a policy that breaks the limit, which is more than welfare can lose


@dataclass(frozen=True)
class Limit:
    """The chance that `series` passes `capacity` may be at most `max_risk`. Without a capacity there is no limit."""

    series: str
    capacity: float | None
    max_risk: float

    def risk(self, peaks: Array) -> float:
        """The share of replicates whose peak passes the capacity."""
        if self.capacity is None:
            return np.nan
        return float(passes(peaks, "above", self.capacity).mean())

    def loss(self, welfare: Array, peaks: Array) -> float:
        """The mean welfare lost. Beyond the limit it is how far the peaks are too high, which leads the search back."""
        if self.capacity is not None and self.risk(peaks) > self.max_risk:
            too_high = np.quantile(peaks, 1 - self.max_risk, method="higher")
            return BROKEN + float(too_high / (too_high + self.capacity))
        return -float(welfare.mean())


@dataclass(frozen=True)
class BestTrigger:
    """The policies are "none", "meanfield" (the trigger that is best in the mean field) and "best"."""

    space: Space
    settings: Settings
    limit: Limit
    choice: Choice | None  # None where no trigger beats having none
    feasible: bool  # whether the choice met the limit in the search
    trials: pd.DataFrame  # each trigger tried under the rule, and its loss
    fresh_seed: int
    runs: dict[str, pd.DataFrame]  # by policy, the fresh replicates' outcomes
    policies: pd.DataFrame  # by policy: its trigger, and its means and risk on the fresh replicates
    idle_outcomes: list[str]  # those that say nothing about these replicates


def best_trigger(
    scenario: Scenario, settings: Settings, instrument: str, limit: Limit, evaluations: int
) -> BestTrigger:
    """`evaluations` is how many triggers to try under the rule of the `settings`."""
    space = _space(scenario, instrument, settings, limit)
    in_mean_field, among_agents = _searches(space, settings, limit, evaluations)
    losses = among_agents.losses
    failed = list(losses.values()).count(UNSOLVABLE)
    if failed:
        warn(f"{failed} of the {len(losses)} triggers tried could not be solved, and were passed over.")

    # The winner owes part of its lead to the draws that it was chosen on, so it is judged on others.
    fresh = replace(settings, progress=False, seed=independent_seed(settings.seed, 1))
    choices = {"none": None, "meanfield": in_mean_field.choice, "best": among_agents.choice}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trigger never", SirmacroWarning)  # the table has the periods in force
        runs = {name: _simulate(space.with_choice(choice), fresh, limit) for name, choice in choices.items()}
        without = meanfield.solve(space.with_choice(None))
        idle = idle_outcomes(solution_of(without), pd.concat(runs))
    rows = {name: _row(choice, runs[name], runs, limit) for name, choice in choices.items()}
    feasible = losses[among_agents.choice] < BROKEN
    _warn_about_limit(limit, feasible, rows["best"]["risk"])

    trials = [{**choice._asdict(), "loss": loss} for choice, loss in losses.items() if choice is not None]
    return BestTrigger(
        space=space,
        settings=settings,
        limit=limit,
        choice=among_agents.choice,
        feasible=feasible,
        trials=pd.DataFrame(trials),
        fresh_seed=fresh.seed,
        runs=runs,
        policies=pd.DataFrame(rows).T.rename_axis("policy"),
        idle_outcomes=idle,
    )


def _space(scenario: Scenario, instrument: str, settings: Settings, limit: Limit) -> Space:
    """Thresholds run from under one person to the highest that the series goes without a trigger."""
    without = with_trigger(scenario, instrument, None)
    settings.engine_for(without)  # refuses an engine or a rule that cannot run it
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trigger never", SirmacroWarning)
        equilibrium = meanfield.solve(without)
    checked_levels(solution_of(equilibrium).catalog, limit.series, limit.capacity or 0, None)
    assert without.policy.trigger is not None
    watched = without.policy.trigger.on
    highest = float(equilibrium.series(watched).max())
    if not highest:
        raise InputError(f"{watched} is always 0, so no trigger can fire. Watch another series.")
    half_a_person = 0.5 / settings.agents
    lowest = min(half_a_person, highest / 100)  # a range of at least a hundredfold, however few the people
    return Space(scenario, instrument, watched, lowest, highest)


def _searches(space: Space, settings: Settings, limit: Limit, evaluations: int) -> tuple[Found, Found]:
    """What is best in the mean field, and among the agents. Two cheap searches show the costly one where to start."""
    quiet = replace(settings, progress=False)
    mean_field_loss = functools.partial(_loss_in_mean_field, limit=limit)

    def loss_under(rule: str, trial: Scenario) -> float:
        outcomes = _simulate(trial, replace(quiet, rule=rule), limit)
        return limit.loss(outcomes["welfare_change"].to_numpy(), outcomes["peak"].to_numpy())

    cheap_budget = CHEAPER * evaluations
    with progress_bar("Triggers tried", 2 * cheap_budget + evaluations, settings.progress) as tick:
        in_mean_field = search(space, mean_field_loss, cheap_budget, tick)
        rough = search(space, functools.partial(loss_under, "feedback"), cheap_budget, tick)
        starts = [in_mean_field, rough]
        among_agents = search(space, functools.partial(loss_under, settings.rule), evaluations, tick, starts)
    return in_mean_field, among_agents


def _loss_in_mean_field(trial: Scenario, limit: Limit) -> float:
    """Its one path counts as a single replicate."""
    solved = meanfield.solve(trial)
    welfare = np.array([solved.summary["welfare_change"]])
    peak = np.array([solved.series(limit.series).max()])
    return limit.loss(welfare, peak)


def _simulate(scenario: Scenario, settings: Settings, limit: Limit) -> pd.DataFrame:
    """By replicate: the outcomes, and the `peak` of the limit's series."""
    design = make_design(meanfield.solve(scenario), settings)
    catalog = design.solution.catalog
    outcomes, peaks = measure(design, lambda records: {"peak": catalog.read(limit.series, records).max(axis=1)})
    return outcomes.assign(**peaks)


def _row(choice: Choice | None, own: pd.DataFrame, runs: dict[str, pd.DataFrame], limit: Limit) -> dict[str, float]:
    """One policy's row, from its `own` replicates, which are paired with those of the other `runs`."""
    row = dict.fromkeys(Choice._fields, np.nan) if choice is None else choice._asdict()
    columns = {outcome: own[outcome].astype(float) for outcome in OUTCOMES}
    for other in ("none", "meanfield"):
        columns[f"gain_over_{other}"] = own["welfare_change"] - runs[other]["welfare_change"]
    for column, values in columns.items():
        row[column] = values.mean()
        row[f"{column}_se"] = values.sem()
    risk = limit.risk(own["peak"].to_numpy())
    low, high = (np.nan, np.nan) if limit.capacity is None else wilson_interval(risk, len(own))
    return row | {"risk": risk, "risk_low": low, "risk_high": high}


def _warn_about_limit(limit: Limit, feasible: bool, fresh_risk: float) -> None:
    if not feasible:
        warn(
            f"No trigger tried keeps the chance that {limit.series} passes {limit.capacity:g} to {limit.max_risk:.1%}."
        )
    elif limit.capacity is not None and fresh_risk > limit.max_risk:
        warn("This trigger met the limit on risk in the search, but not on fresh draws. Use more replicates.")

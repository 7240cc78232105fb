"""What must hold whatever features meet. Each answer is right, or is refused with an InputError."""

import contextlib
import functools
import importlib
import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sirmacro
from abm.inference import sampling
from abm.inference.likelihood import beyond_gaussian
from abm.results.ensemble import Ensemble
from meanfield.results.equilibrium import solution_of
from meanfield.scenario.course import course_of, reached
from meanfield.scenario.policy.measures import policy_table
from meanfield.scenario.policy.paths import levels_and_slope
from meanfield.scenario.society.cells import cells_of
from tests.helpers.combined import DATA_PERIODS, HORIZON, later_changes, own_step, random_case
from tests.helpers.estimates import going_on
from tests.helpers.homes import assert_infectors_share_the_place
from tests.helpers.societies import gains_from_deviating
from tests.helpers.statistics import LEVEL, REACH, assert_same_mean

QUICK = (0, 1, 2, 3, 4, 23)  # which have every instrument, and homes
SEEDS = sorted({*QUICK, *range(int(os.environ.get("COMBINED_SEEDS", 60)))})
HOW = {"seed": 1, "workers": 1, "progress": False}
TOWN, CITY = 4000, 10**6

pytestmark = pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=() if seed in QUICK else pytest.mark.thorough) for seed in SEEDS],
    scope="module",  # a seed's tests then run together, so that one worker solves and estimates it
)


@pytest.fixture(autouse=True)
def few_pasts(monkeypatch):
    """Each runs the filter again, for bands that no test here reads."""
    compute = importlib.import_module("experiments.studies.data.estimate.compute")  # which a function hides
    monkeypatch.setattr(compute, "BAND_DRAWS_WITHOUT_PRIORS", 2)


@functools.cache
def solved(seed, alike=False):
    scenario = random_case(seed).scenario
    return sirmacro.solve(scenario.replace({"contacts": None}) if alike else scenario)


def by_name(result):
    """Series (H, R) of the mean field or of replicates."""
    if isinstance(result, Ensemble):
        return functools.cache(lambda name: result.paths(name).to_numpy())
    return lambda name: result.series(name)[:, None]


def assert_people_are_conserved(scenario, read):
    course = course_of(scenario)
    people = {name: read(name) for name in course.names}
    assert min(mass.min() for mass in people.values()) >= 0
    np.testing.assert_allclose(sum(people.values()), 1)
    assert np.diff(people["dead"], axis=0).min() >= 0
    assert read("new_infections").min() >= 0
    if not course.reinfects:
        never_infected = set(course.names) - reached(course.onsets, course.steps)
        np.testing.assert_allclose(read("ever_infected") + sum(people[name] for name in never_infected), 1)
    if "new_deaths" in course.counted:
        np.testing.assert_allclose(read("new_deaths")[:-1], np.diff(people["dead"], axis=0), atol=1e-12)


def firings(trigger, watched, lag, armed):
    """(H, R): whether a trigger on these shares is in force."""
    in_force, until = np.zeros(watched.shape, bool), np.zeros(watched.shape[1])
    for t in range(max(lag, armed), HORIZON):
        until[(t >= until) & (watched[t - lag] > trigger.above * (1 + 1e-9))] = t + trigger.periods
        in_force[t] = t < until
    return in_force


def assert_triggers_follow_their_series(scenario, read):
    course = course_of(scenario)
    any_in_force = np.zeros(read("trigger").shape, bool)
    for watch in policy_table(scenario).watches:
        trigger = watch.trigger
        watched = read(trigger.on)
        if watch.cells is not None:
            level = watch.name.partition(".")[2]
            part = level if trigger.each == "group" else f"{trigger.each}.{level}"
            watched = read(f"{trigger.on}.{part}") / sum(read(f"{state}.{part}") for state in course.names)
        in_force = firings(trigger, watched, int(course.is_flow(trigger.on)), scenario.policy.announced or 0)
        if watch.name:
            np.testing.assert_array_equal(read(f"trigger.{watch.name}"), in_force)
        any_in_force |= in_force
    np.testing.assert_array_equal(read("trigger"), any_in_force)


def assert_no_more_doses_than_there_are(scenario, read, agents):
    """A part of a dose waits for the next period."""
    supply = levels_and_slope(scenario.policy.moves["shots"].people, scenario.calendar)[0][:, None]
    assert read("doses").any()
    assert (read("doses") < supply + 1 / agents + 1e-12).all()
    assert (read("doses").cumsum(axis=0) <= supply.cumsum(axis=0) + 1e-12).all()


def test_the_solver_and_the_engines_keep_their_books_and_agree(seed):
    case, equilibrium = random_case(seed), solved(seed)
    assert equilibrium.max_residual < 1e-8
    runs = {"agents": sirmacro.simulate(equilibrium, TOWN, 60, rule="feedback", **HOW)}
    if not case.scenario.contacts.departures:
        runs["counts"] = sirmacro.simulate(
            equilibrium, TOWN, 300, rule="feedback", engine="counts", **HOW | {"seed": 2}
        )
    by_mesa = sirmacro.simulate(equilibrium, 400, 1, rule=case.rule, engine="mesa", **HOW)
    for result in (equilibrium, by_mesa, *runs.values()):
        assert_people_are_conserved(case.scenario, by_name(result))
        assert_triggers_follow_their_series(case.scenario, by_name(result))
        if "doses" in case.features:
            assert_no_more_doses_than_there_are(case.scenario, by_name(result), getattr(result, "agents", np.inf))
    for run in runs.values():
        assert not (run.outcomes["died_out"] & (run.outcomes["attack_rate"] > 0.1)).any()
    if "counts" in runs:
        for name in ("attack_rate", "deaths", "output_loss"):
            assert_same_mean(*(run.outcomes[name] for run in runs.values()))


def test_a_step_sees_what_the_engine_counts_and_an_idle_one_changes_nothing(seed):
    equilibrium, how = solved(seed), HOW | {"rule": "feedback"}
    plain, idle = (sirmacro.simulate(equilibrium, TOWN, 2, each_period=step, **how) for step in (None, len_of_living))
    pd.testing.assert_frame_equal(plain.outcomes, idle.outcomes, check_exact=True)
    for engine, agents in (("agents", TOWN), ("mesa", 400)):
        run = sirmacro.simulate(
            equilibrium, agents, 1, engine=engine, each_period=own_step(equilibrium.scenario), **how
        )
        read = by_name(run)
        np.testing.assert_allclose(read("living"), 1 - read("dead"))
        np.testing.assert_allclose(read("seen_sick"), read("sick"))
        assert_triggers_follow_their_series(equilibrium.scenario, read)
        replicate = run.replicate()
        last = replicate.people["state"].value_counts() / agents
        np.testing.assert_allclose(last, [read(state)[-1, 0] for state in last.index])
        if equilibrium.scenario.contacts.homes:
            assert_infectors_share_the_place(replicate, "home", "home")


def len_of_living(world):
    return len(world.who())


def test_a_split_into_identical_levels_changes_nothing(seed):
    whole = solved(seed, alike=True)
    split = sirmacro.solve(whole.scenario.replace({"splits.twin": {"a": {"share": 0.25}, "b": {"share": 0.75}}}))
    assert split.trigger_periods == whole.trigger_periods
    for name in ("infected", "dead", "output_change", "consumption_change"):
        np.testing.assert_allclose(split.series(name), whole.series(name), atol=1e-8)
    one, other = (
        sirmacro.simulate(equilibrium, TOWN, 200, rule="feedback", engine="counts", **HOW | {"seed": number})
        for number, equilibrium in enumerate((whole, split))
    )
    for name in ("attack_rate", "deaths", "output_loss"):
        assert_same_mean(one.outcomes[name], other.outcomes[name])


def test_spending_is_output_plus_what_comes_from_abroad(seed):
    equilibrium = solved(seed)
    sectors = equilibrium.sectors
    excess = (sectors["price"] * (sectors["consumption"] - sectors["output"])).groupby(sectors["period"]).sum()
    from_abroad = 0.0
    if "ages" in random_case(seed).features:
        old = equilibrium.scenario.splits["age"]["old"]
        from_abroad = old.outside_income * (old.share - equilibrium.series("dead.age.old"))
    np.testing.assert_allclose(excess, from_abroad + equilibrium.series("borrowed"), atol=1e-6)


def test_nobody_gains_by_deviating(seed):
    """No small change of goods, hours or presence, paid for with the first good, raises utility net of the risk."""
    solution = solution_of(solved(seed))
    for t in (0, HORIZON // 2):
        for g in range(len(solution.economy.cells)):
            assert max(gains_from_deviating(solution, t, g)) < 1e-10


def test_theory_meets_simulation_or_refuses(seed):
    equilibrium, rule = solved(seed), "feedback"
    with contextlib.suppress(sirmacro.InputError):
        predicted = sirmacro.predict(equilibrium, 10**9, rule=rule).outcomes
        outcomes = sirmacro.simulate(equilibrium, 10**9, 300, rule=rule, engine="counts", **HOW).outcomes
        for name in ("attack_rate", "deaths"):
            assert outcomes[name].std() == pytest.approx(predicted["sd"][name], rel=REACH / np.sqrt(2 * 300))
            assert abs(outcomes[name].mean() - predicted["meanfield"][name]) < REACH * outcomes[name].sem()
    # The branching process is about lines that end, which takes a horizon by which they have.
    changes = {"horizon": 120}
    if "shots" in equilibrium.scenario.policy.moves:
        changes |= {"policy.moves.shots.chance": 0, "policy.moves.shots.order": None}
    lasting = sirmacro.solve(equilibrium.scenario.replace(changes))
    with contextlib.suppress(sirmacro.InputError):
        chance = sirmacro.predict(lasting, 10**5, initial=1, rule=rule).extinction_chance
        run = sirmacro.simulate(lasting, 10**5, 600, initial=1, rule=rule, engine=None, **HOW)
        is_over_early = run.paths("ever_infected").iloc[-1] < 0.002
        assert stats.binomtest(int(is_over_early.sum()), len(run), min(chance, 0.995)).pvalue > LEVEL


def reported_means(scenario, run):
    """(counts, R), from the engine's own record of infections."""
    report = scenario.reports.cases
    flows = run.agents * run.paths("new_infections").shift(report.delay, fill_value=0.0)
    return report.share * flows.to_numpy()[report.delay : DATA_PERIODS]


def invented_cases(seed, agents):
    scenario = solved(seed, alike=True).scenario
    truth = sirmacro.simulate(solved(seed, alike=True), agents, 1, rule="feedback", engine="counts", **HOW)
    counts = np.random.default_rng(seed).poisson(reported_means(scenario, truth)[:, 0])
    return pd.Series(counts, range(scenario.reports.cases.delay, DATA_PERIODS))


@functools.cache
def estimated(seed, filter, rule):
    """None if that filter refuses."""
    agents, particles = (TOWN, 100) if filter == "particle" else (CITY, None)
    scenario, cases = solved(seed, alike=True).scenario, invented_cases(seed, agents)
    runs = sampling.FILTER_RUNS if rule == "feedback" else 2  # no test reads the other rules' likelihood
    try:
        with mock.patch.object(sampling, "FILTER_RUNS", runs):
            return sirmacro.estimate(
                scenario, cases=cases, agents=agents, filter=filter, particles=particles, rule=rule, **HOW
            )
    except sirmacro.InputError:
        assert filter == "gaussian" and (beyond_gaussian(scenario) or len(cells_of(scenario)) > 32)
        return None


@pytest.mark.parametrize("filter", ["particle", "gaussian"])
def test_a_filter_has_the_likelihood_of_the_engines_replicates(seed, filter):
    """The chance of the counts, averaged over plain replicates, is what a filter works out."""
    equilibrium, estimate = solved(seed, alike=True), estimated(seed, filter, "feedback")
    if estimate is None or (filter == "gaussian" and equilibrium.scenario.transmission.drift):  # then an approximation
        return
    agents, size = estimate.summary["agents"], equilibrium.scenario.reports.cases.size
    run = sirmacro.simulate(equilibrium, agents, 1000, rule="feedback", engine="counts", **HOW | {"seed": 2})
    means, counts = reported_means(equilibrium.scenario, run), invented_cases(seed, agents).to_numpy()[:, None]
    logs = stats.nbinom.logpmf(counts, size, size / (size + means)).sum(axis=0)
    ratios = special.softmax(logs) * len(logs)
    error = np.hypot(stats.sem(ratios), estimate.summary["log_likelihood_se"])
    plain = special.logsumexp(logs) - np.log(len(logs))
    assert abs(estimate.summary["log_likelihood"] - plain) < REACH * error


def test_a_change_after_the_data_is_only_after_the_data(seed):
    rule, now = random_case(seed).rule, DATA_PERIODS
    estimate = (seed % 2 and estimated(seed, "gaussian", rule)) or estimated(seed, "particle", rule)
    scenario, plain = solved(seed, alike=True).scenario, going_on(estimate)
    assert_people_are_conserved(scenario, before := by_name(plain))
    names = [
        name for name in solution_of(plain.equilibrium).catalog.aggregates if name not in course_of(scenario).counted
    ]
    for later in np.roll(np.array(later_changes(scenario), object), -2 * seed, axis=0)[:2]:
        changes, lowers = later
        changed = going_on(estimate.replace(changes))
        assert_people_are_conserved(changed.equilibrium.scenario, after := by_name(changed))
        for name in names:
            np.testing.assert_array_equal(after(name)[:now], before(name)[:now], name)
        is_waiting = "policy.trigger" in changes and not after("new_recovered")[now - 1].all()
        if lowers and not is_waiting and before(lowers)[now].min() * plain.agents > 30:
            assert after(lowers)[now].sum() < 0.97 * before(lowers)[now].sum(), changes


def test_a_scenario_against_itself_gives_zero(seed):
    scenario, estimate = random_case(seed).scenario, estimated(seed, "particle", "feedback")
    respelt = estimate.replace({"caution": scenario.caution, "disease.initial_share": scenario.disease.initial_share})
    small = scenario.replace({"population": TOWN})
    for same, more in (
        ([small, small], {"agents": TOWN, "rule": "feedback"}),
        ([estimate, estimate.scenario, respelt], {}),
    ):
        differences = sirmacro.compare(same, replicates=2, **more, **HOW).tables["replicates"]
        assert differences[["deaths", "attack_rate", "output_loss", "welfare_change"]].abs().max(axis=None) < 1e-9


def test_another_period_moves_as_many_people(seed):
    """With no disease, so that policy alone moves them."""
    weekly = random_case(seed).scenario
    back = sirmacro.solve(weekly.with_period("day").with_period("week"))
    assert back.summary["attack_rate"] == pytest.approx(solved(seed).summary["attack_rate"], rel=1e-7)
    calm = weekly.replace({"transmission.imports": None})
    by_week, by_day = (sirmacro.solve(calm.with_period(period), initial={}) for period in ("week", "day"))
    for state in course_of(weekly).names:
        np.testing.assert_allclose(by_day.series(state)[::7], by_week.series(state), atol=1e-9)

"""Under drift: what people expect, and what pulls the drift back."""

import dataclasses

import numpy as np
import pytest

import sirmacro
from abm.engines.counts import CountsRun
from abm.settings.design import keys_of, make_design
from abm.settings.options import Settings
from tests.conftest import solved
from tests.helpers.measures import during, measure
from tests.helpers.statistics import assert_mean

DRIFTING = {"horizon": 60, "transmission.r0": 2, "disease.initial_share": 0.02, "transmission.drift": 0.3}
DAMPING, REACTION, TOLERATED = 0.3, 0.1, 0.005
PULLED = DRIFTING | {"horizon": 12, "transmission.drift": 1e-9, "transmission.tolerated": TOLERATED}
PULLED |= {"transmission.damping": DAMPING, "transmission.reaction": REACTION}
CLOSURE = {"policy.measures.shut": measure("closure", during(2, 12, 0.5), ["work", "consumption", "random"])}
HOW = {"seed": 1, "workers": 1, "progress": False}


def run(changes, *sizes, **options):
    return sirmacro.simulate(solved("us", changes), *sizes, **HOW | {"engine": "counts"} | options)


@pytest.mark.parametrize(("rule", "allowed"), [("replan", 1e-6), ("markov", 0.05)])
def test_people_act_as_in_the_equilibrium_in_which_the_present_contact_rate_lasts(rule, allowed):
    """The fall in output may be off by the share `allowed` of itself. Under feedback it is off by far more."""
    t = 4
    every = {"replan_every": t} if rule == "replan" else {}
    falls = {}
    for name, options in ((rule, every), ("feedback", {})):
        ensemble = run(DRIFTING, 10**14, 5, rule=name, **options)
        falls[name] = []
        for r in range(5):
            state = {state: ensemble.paths(state)[r][t] for state in ("infected", "recovered", "dead")}
            state["infectious"] = state.pop("infected")
            lasting = {"horizon": 60 - t, "transmission.change": ensemble.paths("contact_drift")[r][t]}
            exact = sirmacro.solve(sirmacro.load("us", DRIFTING | lasting), initial={"everyone": state})
            falls[name].append(ensemble.paths("output_change")[r][t] / exact.series("output_change")[0] - 1)
    assert np.abs(falls[rule]).max() < allowed
    assert np.abs(falls["feedback"]).max() > 0.15


def test_particles_that_share_marches_keep_near_their_own_and_apart_from_each_other():
    design = make_design(solved("us", DRIFTING), Settings(10**7, 1, 1, "counts"))
    shared = dataclasses.replace(design, shares_marches=True)
    keys = keys_of(1, range(30))

    def output(design, keys):
        replicates = CountsRun(design, keys, 8)
        replicates.run_to(8)
        return design.solution.catalog.read("output_change", replicates.records)

    together = output(shared, keys)
    np.testing.assert_array_equal(together[3:4], output(shared, keys[3:4]))
    assert 0 < np.abs(together / output(design, keys) - 1).mean() < 0.05


@pytest.mark.parametrize(
    ("engine", "agents", "rule"),
    [
        ("counts", 10**6, "calendar"),
        ("counts", 10**6, "markov"),
        ("agents", 10**5, "calendar"),
        ("agents", 10**5, "feedback"),
        pytest.param("mesa", 2000, "feedback", marks=pytest.mark.thorough),
    ],
)
def test_each_step_of_the_drift_has_the_pull_of_its_own_period(engine, agents, rule):
    """So the step gives R back, and R the infections to expect."""
    ensemble = run(PULLED, agents, 12, engine=engine, rule=rule)
    infected, new = (ensemble.paths(name).to_numpy()[:-1] for name in ("infected", "new_infections"))
    steps = np.diff(np.log1p(ensemble.paths("contact_drift").to_numpy()), axis=0)
    reproduction = np.exp(-(steps + REACTION * np.log(infected / TOLERATED)) / DAMPING)
    expected = agents * reproduction * infected * 7 / 18
    surprises = (agents * new - expected) / np.sqrt(expected)
    assert_mean(surprises.ravel(), 0)
    assert_mean(surprises.ravel() ** 2, 1)


def test_the_pull_holds_an_epidemic_at_the_level_that_is_tolerated_but_for_those_it_uses_up():
    """With everybody soon at risk again, nothing else pulls."""
    states = {"sick": {"days": 14, "next": "susceptible", "infectiousness": 1}}
    changes = {"horizon": 100, "disease": {"initial_share": 0.001, "onset": "sick", "states": states}}
    pulled = {key: value for key, value in PULLED.items() if key.startswith("transmission")}
    infected = run(pulled | changes, 10**12, 1, rule="feedback").paths("infected")
    assert infected[0].iloc[-1] == pytest.approx(TOLERATED, rel=1e-3)


def test_turbulence_makes_the_first_steps_larger_and_halves_in_half_a_year():
    changes = DRIFTING | {"transmission.drift": 0.01, "transmission.turbulence": 3}
    steps = np.diff(np.log1p(run(changes, 10**6, 1000, rule="calendar").paths("contact_drift")), axis=0)
    for week, sd in ((0, 0.04), (26, 0.025), (52, 0.0175)):
        assert_mean(steps[week] ** 2, sd**2)


@pytest.mark.parametrize("engine", ["counts", "agents"])
def test_a_comparison_gives_every_policy_the_first_ones_drift(engine):
    """So a closure saves what it does under that path as a known change, and more than under its own pull."""
    plain = sirmacro.load("us", PULLED | {"population": 10**6})
    how = HOW | {"rule": "feedback", "engine": engine}
    with pytest.warns(sirmacro.SirmacroWarning, match="depends on the order"):
        study = sirmacro.compare([plain, plain.replace(CLOSURE)], 10**6, 6, **how)
    averted = -study.tables["replicates"]["attack_rate"]

    path = run(PULLED, 10**12, 1, rule="feedback").paths("contact_drift")[0].tolist()
    known = plain.replace({"transmission.drift": 0, "transmission.change": path})
    free, shut = (sirmacro.solve(one).summary["attack_rate"] for one in (known, known.replace(CLOSURE)))
    assert averted.mean() == pytest.approx(free - shut, rel=0.05)  # people foresee a known change
    with pytest.warns(sirmacro.SirmacroWarning, match="undo the policy"):
        undone = run(PULLED | CLOSURE, 10**6, 6, rule="feedback").outcomes["attack_rate"]
    assert (free - undone).max() < averted.min()


def test_studies_that_would_let_the_pull_undo_a_policy_say_so():
    scenario = sirmacro.load("us", PULLED | CLOSURE)
    with pytest.raises(sirmacro.InputError, match="undo any policy"):
        sirmacro.optimize_keys(scenario, {"policy.consumption_tax": (0, 1)}, agents=1000, replicates=10, **HOW)
    with pytest.warns(sirmacro.SirmacroWarning, match="path of drift of its own"):
        sirmacro.compare([scenario, scenario.replace({"transmission.damping": 0.1})], 1000, 2, rule="calendar", **HOW)


def test_a_week_of_days_pulls_as_hard():
    weekly = run(PULLED, 10**12, 1, rule="calendar").paths("contact_drift")[0]
    by_day = sirmacro.solve(sirmacro.load("us", PULLED).with_period("day"))
    daily = sirmacro.simulate(by_day, 10**12, 1, engine="counts", rule="calendar", **HOW).paths("contact_drift")[0]
    assert daily[77] == pytest.approx(weekly[11], rel=0.1)  # the two epidemics differ a little

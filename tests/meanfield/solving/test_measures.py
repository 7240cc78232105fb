"""The mean field under closures, protection, local triggers, debt and rationed doses."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import meanfield
from meanfield import InputError, SirmacroWarning
from meanfield.results.equilibrium import solution_of
from meanfield.scenario.schema import INSTRUMENTS
from tests.conftest import solved
from tests.helpers.combined import random_case
from tests.helpers.measures import SECTORS, SICK, during, measure, with_measures
from tests.helpers.societies import gains_from_deviating

EXPECTED = json.loads(Path(__file__).with_name("measures.json").read_text())  # from an independent solver
SHORT = {"horizon": 60, "transmission.r0": 1.8}
WHEN = {"above": 0.02, "periods": 6}


def under(preset, changes=None, **measures):
    return solved(preset, SHORT | {"policy.measures": measures} | (changes or {}))


def assert_same_paths(one, other):
    for name in ("infected", "output", "consumption", "utility"):
        np.testing.assert_allclose(one.series(name), other.series(name), rtol=1e-9)


@pytest.mark.parametrize("name", EXPECTED)
def test_it_meets_an_independent_solver_with_the_same_firings(name):
    equilibrium = meanfield.solve(with_measures(name))
    expected = EXPECTED[name].copy()
    assert equilibrium.trigger_periods == expected.pop("trigger_periods", [])
    assert {key: equilibrium.summary[key] for key in expected} == pytest.approx(expected, abs=1e-9)
    assert equilibrium.max_residual < 1e-9


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ({"consumption_tax": {"per_infected": 5}}, measure("consumption_tax", {"per_infected": 5})),
        ({"onsite_restriction": during(9, 30, 0.4)}, measure("onsite_restriction", during(9, 30, 0.4))),
        ({"transfer": {"to": ["formal_low"], "amount": 4}}, measure("transfer", 4, who={"group": "formal_low"})),
        ({"trigger": WHEN | {"consumption_tax": 0.7}}, measure("consumption_tax", 0.7, when=WHEN)),
    ],
)
def test_the_earlier_keys_are_short_forms_of_measures(short, long):
    one, other = solved("developing", SHORT | {"policy": short}), under("developing", own=long)
    pd.testing.assert_frame_equal(one.paths, other.paths[one.paths.columns], rtol=1e-9)


@pytest.mark.parametrize(
    ("instrument", "together"),
    [
        ("consumption_tax", 0.5),
        ("transfer", 0.5),
        ("onsite_restriction", 0.44),
        ("closure", 0.44),
        ("protection", 0.44),
    ],
)
def test_two_measures_add_up_or_combine(instrument, together):
    where = None if instrument == "transfer" else "formal"
    two = under("developing", a=measure(instrument, 0.2, where), b=measure(instrument, 0.3, where))
    assert_same_paths(two, under("developing", a=measure(instrument, together, where)))
    assert two.series(instrument).tolist() == [0.3] * 60


@pytest.mark.parametrize(("instrument", "level"), [("closure", 0.6 * 0.5 * 0.4), ("protection", 0.6 * 0.5)])
def test_compliance_and_enforcement_multiply_a_level(instrument, level):
    weak = {"groups.everyone.compliance": 0.5, "sectors.formal.enforcement": 0.4}
    assert_same_paths(
        under("us", weak, a=measure(instrument, 0.6, "formal")), under("us", a=measure(instrument, level, "formal"))
    )


def test_a_closure_of_a_half_leaves_a_quarter_of_the_infections_and_protection_a_half():
    def first_cases(**measures):
        return under("us", **measures).series("via.random")[0]

    assert first_cases(a=measure("closure", 0.5, "random")) == pytest.approx(first_cases() / 4)
    assert first_cases(a=measure("protection", 0.5)) == pytest.approx(first_cases() / 2)


def test_a_closure_keeps_people_at_home_and_hands_nothing_out():
    free, closed = under("developing"), under("developing", a=measure("closure", during(2, 9, 0.6), SECTORS))
    assert closed.series("onsite_hours_change.formal_low")[2] == pytest.approx(-0.6, abs=1e-4)
    assert closed.series("onsite_hours_change.informal_low")[2] <= -0.6 * 0.3
    assert closed.paths["rebate"][2] < free.paths["rebate"][2]
    for group in free.scenario.groups:
        assert closed.series(f"consumption.{group}")[2] < 0.9 * free.series(f"consumption.{group}")[2]


@pytest.mark.parametrize("name", ["lockdown", "one_sector_shut", "targeted"])
def test_nobody_gains_by_deviating_under_a_cap(name):
    solution = solution_of(meanfield.solve(with_measures(name, {"horizon": 40})))
    for g in range(len(solution.economy.cells)):
        assert max(gains_from_deviating(solution, 22, g)) < 1e-10
    if name == "lockdown":
        assert max(gains_from_deviating(solution, 22, 0, ignores_caps=True)) > 1e-5


def test_a_debt_is_what_was_borrowed_with_interest_and_welfare_is_given_net_of_it():
    borrowing = under("developing", {"policy.financing": "debt"}, cash=measure("transfer", during(5, 15, 8)))
    paths, discount = borrowing.paths, borrowing.calibration["discount"]
    assert not paths["transfer_tax"].any()
    np.testing.assert_allclose(paths["borrowed"], paths["transfer"] * (1 - paths["dead"]))
    present_value = paths["borrowed"] @ discount ** paths.index.to_numpy()
    assert paths["debt"].iloc[-1] == pytest.approx(present_value / discount**59)
    summary = borrowing.summary
    assert summary["debt_service"] == pytest.approx(present_value * (1 - discount) / borrowing.calibration["output"])
    assert 1 + summary["net_welfare_change"] == pytest.approx(
        (1 + summary["welfare_change"]) * (1 - summary["debt_service"])
    )


def test_to_one_kind_of_household_a_small_borrowed_transfer_is_worth_what_repays_it():
    calm = {"disease.initial_share": 0, "policy.financing": "debt"}
    summary = under("us", calm, cash=measure("transfer", during(0, 10, 1))).summary
    assert abs(summary["net_welfare_change"]) < 1e-3 * summary["welfare_change"]


@pytest.mark.parametrize(
    ("source", "target", "supply"), [("susceptible", "shielded", 0.002), ("sick", "shielded", 0.003)]
)
def test_a_queue_that_grows_gets_no_more_than_the_supply(source, target, supply):
    """Immunity wanes fast, and the sick multiply, so more reach each state than were in it."""
    states = {"sick": SICK, "recovered": {"days": 30, "next": "susceptible", "initial_share": 0.4}, target: {}}
    move = {"from": source, "to": target, "people": supply}
    disease = {"initial_share": 0.02, "onset": "sick", "states": states}
    equilibrium = solved("us", {"horizon": 30, "transmission.r0": 2.5, "disease": disease, "policy.moves.a": move})
    assert equilibrium.series("doses").max() == pytest.approx(supply, rel=1e-12)
    np.testing.assert_allclose(equilibrium.series("doses.a")[:-1], np.diff(equilibrium.series(target)), atol=1e-14)
    assert equilibrium.max_residual < 1e-9


def test_doses_go_in_order_and_only_to_those_named():
    doses = meanfield.solve(with_measures("doses", {"horizon": 30})).series
    assert not doses("doses.shots.age.child").any()
    assert (doses("doses.age.adult") > 0).argmax() == np.flatnonzero(doses("doses.age.old"))[-1] > 15


def test_a_trigger_in_each_region_binds_that_region_alone():
    closure = measure("closure", 0.4, "work", when=WHEN | {"each": "region"})
    equilibrium = under("regions", lockdown=closure)
    for region in equilibrium.scenario.splits["region"]:
        in_force = equilibrium.series(f"trigger.lockdown.{region}") > 0
        np.testing.assert_array_equal(equilibrium.series(f"onsite_hours_change.region.{region}") < -0.39, in_force)
        assert equilibrium.summary[f"periods_in_force.lockdown.{region}"] == in_force.sum() > 0
    assert (
        equilibrium.series("trigger.lockdown.capital").argmax() < equilibrium.series("trigger.lockdown.coast").argmax()
    )


def test_measures_and_supplies_convert_to_days_and_are_read_from_files(tmp_path):
    (tmp_path / "a.csv").write_text("week,value\n0,0\n1,70\n")
    when = {"on": "new_deaths", "above": 7e-5, "periods": 2}
    policy = {
        "measures": {
            "a": measure("transfer", 7, when=when),
            "b": measure("closure", {"file": tmp_path / "a.csv", "scale": 0.01}, "work"),
        },
        "moves": {
            "c": {"from": "susceptible", "to": "recovered", "people": {"file": tmp_path / "a.csv", "scale": 1e-4}}
        },
    }
    daily = meanfield.load("us", {"policy": policy}).with_period("day").policy
    assert (daily.measures["a"].level, daily.measures["a"].when.periods) == (1, 14)
    assert daily.measures["a"].when.above == pytest.approx(1e-5)
    assert daily.measures["b"].level == pytest.approx([0] * 7 + [0.7] * 7)
    assert daily.moves["c"].people == pytest.approx([0] * 7 + [0.001] * 7)
    with pytest.raises(InputError, match=r"scale = 0\.01"):
        meanfield.load("us", {"policy.measures.b": measure("closure", {"file": tmp_path / "a.csv"}, "work")})


def test_poverty_is_the_share_of_the_living_under_the_line():
    equilibrium = under("families", a=measure("closure", during(10, 20, 0.6), SECTORS))
    people = equilibrium.groups.query("period == 15 and state != 'dead' and age == 'child'")
    expected = people["mass"] @ (people["real_consumption"] < 70) / people["mass"].sum()
    poverty = equilibrium.poverty(70)
    assert poverty["age.child"][15] == pytest.approx(expected)
    assert poverty["all"][15] > poverty.attrs["before"]["all"] == pytest.approx(poverty["all"][0], abs=1e-3)


@pytest.mark.parametrize(
    ("preset", "own", "message"),
    [
        ("families", measure("closure", 0.5, "work", who={"age": "child"}), "binds nobody.*works on site"),
        ("families", measure("closure", 0.5, "school", who={"age": "old"}), "binds nobody.*no contacts there"),
        ("families", measure("transfer", 1, who={"age": "old", "group": "formal_low"}), None),
        ("us", measure("closure", 0.5, "work", when=WHEN | {"above": 0.9}), "trigger of policy.measures.a never fires"),
        ("us", measure("closure", 0.01, "work", when=WHEN | {"renew_above": 0}), "never lifts"),
        ("developing", measure("closure", during(5, 9, 1), "informal"), "does not close entirely.*closure of 30%"),
        ("developing", measure("closure", during(5, 9, 1), "work.formal"), "does not close entirely.*remotely"),
    ],
)
def test_a_measure_that_does_less_than_it_seems_gets_a_plain_statement(preset, own, message, recwarn):
    meanfield.solve(meanfield.load(preset, {"horizon": 50, "policy.measures.a": own}))
    said = [
        str(one.message) for one in recwarn if one.category is SirmacroWarning and "policy.measures" in str(one.message)
    ]
    assert [bool(re.search(message, text)) for text in said] == ([True] if message else [])


SHOTS = {"from": "susceptible", "to": "recovered"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy.measures.a": measure("closure", 1, "formal")}, "closed entirely to shoppers"),
        ({"policy.measures.a": measure("closure", [0, 1], "work")}, "a.level reaches 1.*could produce nothing"),
        ({"policy.measures.a": measure("closure", 0.5)}, "must say what it closes"),
        ({"policy.measures.a": measure("closure", 60, "work")}, "a.level is 60.*write 0.6"),
        ({"policy.measures.a": measure("closur", 0.5, "work")}, "Did you mean 'closure'"),
        ({"policy.measures.a": measure("closure", 0.5, "wrok")}, "Did you mean 'work'"),
        ({"policy.measures.a": measure("closure", 0.5, [])}, "where is an empty list"),
        ({"policy.measures.a": measure("transfer", 5, "work")}, "no meaning for a transfer"),
        ({"policy.measures.a": measure("consumption_tax", 0.5, "random")}, "acts only on a sector's shops"),
        ({"policy.measures.a": measure("protection", 0.5, who={"age": "old"})}, "names the split 'age'"),
        ({"policy.measures.a": measure("protection", 0.5, who={"group": "everyon"})}, "Did you mean 'everyone'"),
        ({"policy.measures.a": measure("protection", 0.5, when=WHEN | {"each": "region"})}, "each names the split"),
        ({"policy.measures.a": measure("protection", 0.5, when=WHEN | {"on": "output"})}, "a.when.on is 'output'"),
        ({'policy.measures."a.b"': measure("protection", 0.5)}, "has a dot"),
        ({"policy.measures.a": measure("transfer", 5), "sectors.formal.registered": False}, 'financing = "debt"'),
        ({"policy.moves.a": SHOTS}, "exactly one of chance, people"),
        ({"policy.moves.a": SHOTS | {"people": 1000}}, "people is 1000.*at most 1"),
        ({"policy.moves.a": SHOTS | {"people": {"per_infected": 1}}}, "cannot be per_infected"),
        ({"policy.moves.a": SHOTS | {"chance": 0.1, "order": [{"group": "everyone"}]}}, "people in place of chance"),
        ({"policy.moves.everyone": SHOTS | {"people": 0.1}}, "would be two series"),
    ],
)
def test_a_bad_measure_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        meanfield.solve(meanfield.load("us", changes))


def test_the_combined_cases_have_every_instrument():
    policies = [random_case(seed).scenario.policy for seed in range(20)]
    measures = [own for policy in policies for own in policy.measures.values()]
    assert {own.instrument for own in measures} == set(INSTRUMENTS)
    assert any(own.who for own in measures) and any(own.when and own.when.each for own in measures)
    assert any(policy.financing == "debt" for policy in policies)
    assert any(move.people for policy in policies for move in policy.moves.values())

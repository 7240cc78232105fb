"""A chance over a week is not seven times that over a day."""

import numpy as np
import pandas as pd
import pytest

import sirmacro
from tests.helpers.courses import VACCINATION

CALM = VACCINATION | {"horizon": 12, "disease.initial_share": 0, "start": "2021-01-04"}
CHANCE = "policy.moves.shots.chance"


def by_week(scenario, state="vaccinated"):
    return sirmacro.solve(scenario).series(state)[:: 7 // scenario.period_days]


@pytest.mark.parametrize(
    "chance",
    [0.3, 1, [0, 0.9, 0.2], {"steps": [[2, 0.6], [3, 0]]}, {"steps": [["2021-01-13", 0.5], ["2021-01-18", 0]]}],
)
@pytest.mark.parametrize("period", ["week", "day"])
def test_another_period_keeps_the_size_of_a_campaign(chance, period):
    one = sirmacro.load("us", CALM).with_period(period).replace({CHANCE: chance})
    other = one.with_period("day" if period == "week" else "week")
    assert by_week(one)[-1] > 0.4
    np.testing.assert_allclose(by_week(other), by_week(one), atol=1e-12)


def test_rival_moves_keep_their_shares_and_groups_that_differ_are_said():
    rival = {"from": "susceptible", "to": "recovered", "chance": 0.6}
    weekly = sirmacro.load("developing", CALM | {CHANCE: 0.3, "policy.moves.other": rival})
    for state in ("vaccinated", "recovered"):
        np.testing.assert_allclose(by_week(weekly.with_period("day"), state), by_week(weekly, state), atol=1e-12)
    with pytest.warns(sirmacro.SirmacroWarning, match="shots meets other moves.*one move for each group"):
        weekly.replace({"policy.moves.other.groups": ["formal_high"]}).with_period("day")


def test_imports_are_a_chance_and_a_trigger_on_deaths_is_on_a_flow():
    trigger = {"on": "new_deaths", "above": 7e-5, "periods": 2, "consumption_tax": 1}
    daily = sirmacro.load("us", {"transmission.imports": 0.5, "policy.trigger": trigger}).with_period("day")
    assert (1 - daily.transmission.imports) ** 7 == pytest.approx(0.5)
    assert daily.policy.trigger.above == pytest.approx(1e-5)


@pytest.mark.parametrize("period", ["week", "day"])
@pytest.mark.parametrize(("unit", "rows", "chance"), [("day", 21, 0.02), ("week", 3, 0.3)])
def test_a_files_chances_are_for_the_span_of_its_rows(tmp_path, recwarn, period, unit, rows, chance):
    (file := tmp_path / "shots.csv").write_text(f"{unit},chance\n" + "".join(f"{t},{chance}\n" for t in range(rows)))
    scenario = sirmacro.load("us", CALM).with_period(period)
    for entry, warns in (({"file": file, "per": unit}, False), ({"file": file}, unit != period)):
        recwarn.clear()
        read = scenario.replace({CHANCE: entry})
        assert any(f"read as chances a {unit}" in str(warning.message) for warning in recwarn) == warns
        assert by_week(read)[-1] == pytest.approx(1 - (1 - chance) ** rows)


def test_per_settles_what_a_file_leaves_open(tmp_path):
    (file := tmp_path / "daily.csv").write_text("day,value\n" + "".join(f"{t},0.1\n" for t in range(7)))
    assert sirmacro.load("us", CALM | {CHANCE: {"file": file, "per": "week"}}).policy.moves["shots"].chance == (0.1,)

    def transfer(**more):
        entry = {"to": ["informal_low"], "amount": {"file": file, **more}}
        return sirmacro.load("developing", {"policy.transfer": entry}).policy.transfer.amount

    with pytest.warns(sirmacro.SirmacroWarning, match="read as amounts a week"):
        assert transfer() == (0.1,)
    assert transfer(per="day") == pytest.approx([0.7])
    with pytest.raises(sirmacro.InputError, match="the same by day and by week"):
        sirmacro.load("us", {"policy.consumption_tax": {"file": file, "per": "day"}})
    compounded = sirmacro.load("us", CALM | {CHANCE: {"file": file}})
    with pytest.raises(sirmacro.InputError, match="scale cannot vary"):
        sirmacro.estimate(compounded, cases=pd.Series([0, 0]), vary={f"{CHANCE}.scale": (0.5, 2)})


@pytest.mark.parametrize("first", ["2020-03-09", "2020-03-12"])
def test_doses_and_transfers_add_up_over_the_days_that_a_file_has(tmp_path, first):
    days = "".join(f"{day.date()},0.01\n" for day in pd.date_range(first, periods=7))
    (file := tmp_path / "daily.csv").write_text(f"date,value\n{days}")
    entry = {"file": file, "per": "day"}
    changes = {
        "start": "2020-03-02",
        "policy.transfer": {"to": ["informal_low"], "amount": entry},
        "policy.moves.shots": {"from": "susceptible", "to": "recovered", "people": entry},
    }
    policy = sirmacro.load("developing", changes).policy
    assert sum(policy.moves["shots"].people) == pytest.approx(0.07)
    assert sum(policy.transfer.amount) == pytest.approx(0.07)

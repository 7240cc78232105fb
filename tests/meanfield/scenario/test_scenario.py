import datetime
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meanfield
import sirmacro
from benchmarks.economies import random_scenario
from meanfield import InputError, SirmacroWarning
from meanfield.numerics.policy import policy_by_period
from meanfield.scenario import preset_text
from meanfield.support import limits

ONE_JOB = [{"sector": "formal", "hours": 28}]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disease.fatalty": 0.01}, "disease has an unknown key 'fatalty'. Did you mean 'fatality'"),
        ({"horizn": 10}, "Did you mean 'horizon'"),
        ({"groups.formal_low.share": 0.2}, r"groups.\*.share sum to 1.08"),
        ({"sectors.formal.spending": 0.9}, r"sectors.\*.spending sum to 1.35"),
        ({"disease.fatality": 2.5}, "disease.fatality is 2.5.*write 0.025"),
        ({"disease.vaccine": -0.1}, "disease.vaccine is -0.1. It must be at least 0"),
        ({"disease.fatality": math.nan}, "disease.fatality is nan. Write a finite number"),
        ({"sectors.formal.output": math.inf}, "sectors.formal.output is inf"),
        ({"sectors.formal.output": -(10**400)}, "sectors.formal.output is"),
        ({"disease.fatality": "0.5%"}, "not a number"),
        ({"disease.fatality": True}, "not a number"),
        ({"disease.fatality": None}, "disease.fatality is missing"),
        ({"disease.infectious_days": 5}, 'disease.infectious_days is 5, shorter than one period.*period = "day"'),
        ({"period": "month"}, "period is 'month'"),
        ({"horizon": 10**6}, "horizon is 1,000,000.*at most 10,000"),
        ({"horizon": 52.5}, "whole number"),
        ({"transmission.r0": 2, "transmission.contact_rate": 1}, "exactly one of attack_rate, r0, contact_rate"),
        ({"transmission.work": 0.95}, "sum to at most 1"),
        ({"transmission.r0": 30}, "chance of infection passes 1.*Lower transmission.r0"),
        ({"disease.initial_share": 0}, "no contact rate gives.*transmission.r0 instead"),
        ({"policy.onsite_restriction": 1.2}, "policy.onsite_restriction is 1.2.*at most 1"),
        ({"policy.onsite_restriction": [0, 0.5, 40]}, "in period 2 is 40.*write 0.4"),
        ({"policy.consumption_tax": {"steps": [[5, -1]]}}, "from 5 is -1"),
        ({"policy.consumption_tax": {"steps": [[9, 1], [3, 0]]}}, "Put them in order"),
        ({"policy.consumption_tax": {"steps": [["2020-04-01", 1]]}}, "no start date"),
        ({"policy.consumption_tax": {"step": []}}, "Did you mean 'steps'"),
        ({"policy.consumption_tax": {"file": "absent.csv"}}, "does not exist"),
        ({"policy.transfer": {"to": ["formal_lo"], "amount": 1}}, "Did you mean 'formal_low'"),
        ({"policy.transfer": {"to": ["formal_low"], "hold_inequality": [9, 3]}}, "ends before it starts"),
        ({"groups.formal_low.jobs.0.sector": "forml"}, "Did you mean 'formal'"),
        ({"groups.formal_low.jobs.7.hours": 3}, "from 0 to 1"),
        ({"groups.formal_low.skill": "medium"}, "no weight for 'medium'"),
        ({"horizon.weeks": 3}, "is a value, not a table"),
        ({"sectors.formal.contact_weight": 0, "sectors.informal.contact_weight": 0}, "0 in every sector"),
        ({"sectors.formal.skill_weights.middle": 0.1}, "no group of that skill works there"),
        ({"policy.transfer": {"to": [], "amount": 1}}, "transfer.to is empty"),
        ({"policy.transfer": {"to": ["formal_low"], "amount": 1}, "sectors.formal.registered": False}, "registered"),
        ({"contacts.workplace_size": 1}, "at least 2"),
        ({"contacts.workplace_size": {"farms": 5}}, "sector 'farms'"),
        (
            {"groups": {f"g{n}": {"share": 1 / 2500, "jobs": ONE_JOB} for n in range(2500)}},
            r"groups has 2,?500 entries.*at most 2,?000",
        ),
    ],
)
def test_bad_input_names_the_key_and_the_fix(changes, message):
    with pytest.raises(InputError, match=message):
        meanfield.solve(meanfield.load("developing", changes))


def test_a_problem_too_large_for_memory_is_refused_at_once():
    groups = {f"g{n}": {"share": 1 / 2000, "jobs": ONE_JOB} for n in range(2000)}
    with pytest.raises(InputError, match="GiB, above the limit"):
        meanfield.solve(meanfield.load("us", {"groups": groups, "horizon": 10_000}))


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(limits.SCENARIO_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 10 MiB"):
        meanfield.load(tmp_path / "huge.toml")


def test_an_unknown_preset_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'developing'"):
        meanfield.load("develping")


def test_replacing_leaves_the_original_and_drops_alternatives():
    us = meanfield.load("us")
    changed = us.replace(
        {"transmission.r0": np.float32(2), "groups.everyone.jobs[0].disutility": 0.001, "horizon": np.int64(99)}
    )
    assert (changed.transmission.r0, changed.transmission.attack_rate, changed.horizon) == (2, None, 99)
    assert changed.groups["everyone"].jobs[0].hours is None
    assert us == meanfield.load("us")


@pytest.mark.parametrize(
    "path",
    [
        [0, 0, 0.3, 0.3, 0.1],
        {"steps": [[2, 0.3], [4, 0.1], [5, 0]]},
        {"steps": [[datetime.date(2020, 3, 15), 0.3], ["2020-03-30", 0.1], [5, 0]]},
        {"file": "tax.csv"},
    ],
)
def test_each_form_of_path_gives_the_same_levels(path, tmp_path):
    (tmp_path / "tax.csv").write_text("period,tax\n2,0.3\n3,0.3\n4,0.1\n")
    data = meanfield.load("us").to_dict() | {"start": "2020-03-01", "policy": {"consumption_tax": path}}
    levels = policy_by_period(meanfield.Scenario.from_dict(data, tmp_path))["measures"][:, 0]
    assert levels[:7].tolist() == [0, 0, 0.3, 0.3, 0.1, 0, 0]


def test_a_policy_file_is_found_beside_the_scenario_and_saved_within_it(tmp_path):
    (tmp_path / "tax.csv").write_text("period,tax\n0,0.25\n")
    (tmp_path / "mine.toml").write_text(preset_text("us") + '[policy]\nconsumption_tax = { file = "tax.csv" }\n')
    meanfield.load(tmp_path / "mine.toml").save(tmp_path / "saved.toml")
    (tmp_path / "tax.csv").unlink()
    assert meanfield.load(tmp_path / "saved.toml").policy.consumption_tax == (0.25,)


@given(st.integers(0, 10**6))
@settings(max_examples=20)
def test_a_saved_scenario_loads_unchanged(tmp_path, seed):
    scenario = random_scenario(seed)
    scenario.save(tmp_path / "saved.toml")
    assert meanfield.load(tmp_path / "saved.toml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_scenario_saved_on_windows_loads(tmp_path, encoding):
    (tmp_path / "mine.toml").write_bytes(f'name = "Perú"\n{preset_text("peru")}'.replace("\n", "\r\n").encode(encoding))
    assert meanfield.load(tmp_path / "mine.toml") == meanfield.load("peru", {"name": "Perú"})


def test_broken_toml_names_the_line(tmp_path):
    (tmp_path / "mine.toml").write_text('period = "week"\nannual_discount = 0,96\n')
    with pytest.raises(InputError, match=r"line 2.*decimal commas"):
        meanfield.load(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x = " + "[" * 600 + "]" * 600, "nests tables or lists"),
        ("x" + ".x" * 1500 + " = 1", "nests tables or lists"),
        ("x = " + "9" * 5000, "thousands of digits"),
        ("x = 0x" + "f" * 5000, "thousands of digits"),
        ("x = [" + "0," * 2_000_000 + "]", "a list of over 100,000"),
    ],
    ids=["nested lists", "nested tables", "a long number", "a long hexadecimal", "a long list"],
)
def test_absurd_toml_is_refused(cli, line, message):
    Path("x.toml").write_text(f"{line}\n{sirmacro.load('us').to_toml()}")
    for finished in (cli("solve", "x.toml"), cli("solve", "us", "--set", line)):
        assert finished.code == 2
    assert message in cli("solve", "x.toml").err


def test_a_policy_list_past_the_horizon_gets_a_warning():
    with pytest.warns(SirmacroWarning, match="consumption_tax goes on after the horizon"):
        sirmacro.solve(sirmacro.load("us", {"policy.consumption_tax": [0.1] * 300}))

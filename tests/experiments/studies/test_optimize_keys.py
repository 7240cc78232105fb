"""The search over any keys, the frontier, and what the other studies say of measures."""

import numpy as np
import pytest

import sirmacro
from sirmacro import InputError, SirmacroWarning
from tests.conftest import solved
from tests.helpers.measures import SECTORS, during, measure

LEVEL, END = "policy.measures.lockdown.level.steps.0.1", "policy.measures.lockdown.level.steps.1.0"
LOCKDOWN = {
    "horizon": 60,
    "transmission.r0": 2,
    "policy.measures.lockdown": measure("closure", during(10, 30, 0.5), SECTORS),
}
TOWN = {"agents": 20_000, "replicates": 10, "seed": 1, "rule": "feedback", "workers": 1}


def best(vary=None, preset="us", changes=None, **options):
    return sirmacro.optimize_keys(
        sirmacro.load(preset, LOCKDOWN | (changes or {})), vary or {LEVEL: (0, 0.8)}, **options
    )


def on_a_grid(outcome):
    return np.array([solved("us", LOCKDOWN | {LEVEL: level}).summary[outcome] for level in np.linspace(0, 0.8, 17)])


def test_the_best_level_beats_every_level_of_a_grid():
    study = best()
    assert sirmacro.solve(study.scenario).summary["welfare_change"] >= on_a_grid("welfare_change").max() - 1e-9
    assert 0 < study.summary["best"][LEVEL] < 0.8


def test_a_limit_that_looks_like_a_percentage_is_warned_of():
    with pytest.warns(SirmacroWarning, match="which is 1,000%. For 10%, give 0.1"):
        best(at_most={"output_loss": 10}, evaluations=5)


def test_a_limit_binds_and_a_whole_number_stays_whole():
    study = best({LEVEL: (0, 0.8), END: (12, 50)}, minimize="deaths", at_most={"output_loss": 0.12}, evaluations=60)
    summary = sirmacro.solve(study.scenario).summary
    assert 0.115 < summary["output_loss"] <= 0.12
    assert summary["deaths"] <= on_a_grid("deaths")[on_a_grid("output_loss") <= 0.12].min()
    assert study.tables["trials"][END].dtype == int


def test_among_agents_the_result_is_that_of_fresh_draws():
    study = best(maximize="eliminated", at_least={"output_trough": -0.5}, evaluations=5, **TOWN | {"agents": 200})
    seed = study.summary["fresh_seed"]
    again = sirmacro.simulate(sirmacro.solve(study.scenario), 200, 10, seed=seed, engine="counts", rule="feedback")
    assert seed != study.summary["seed"]
    assert again.outcomes["deaths"].mean() == pytest.approx(study.summary["policies"]["best"]["deaths"]["mean"])


def test_no_policy_tried_beats_one_on_the_frontier():
    study = best({LEVEL: (0, 0.8), END: (12, 50)}, "developing", frontier=True, evaluations=24)
    frontier, trials = study.tables["frontier"], study.tables["trials"]
    assert len(frontier) > 3 and frontier["deaths"].is_monotonic_decreasing
    for deaths, output in zip(frontier["deaths"], frontier["output_loss"], strict=True):
        assert not ((trials["deaths"] < deaths) & (trials["output_loss"] < output)).any()
    last = sirmacro.solve(study.scenario.replace(frontier[[LEVEL, END]].astype(object).iloc[-1].to_dict())).summary
    welfare = study.tables["welfare"].set_index(["policy", "group"])["mean"]
    assert welfare[len(frontier), "informal_low"] == pytest.approx(last["welfare_change.informal_low"])


def test_among_agents_the_frontier_has_ranges():
    frontier = best(frontier=True, evaluations=6, **TOWN).tables["frontier"]
    assert frontier["deaths"].between(frontier["deaths_q05"], frontier["deaths_q95"], inclusive="neither").all()


@pytest.mark.parametrize("frontier", [False, True])
def test_limits_that_nothing_meets_get_a_plain_statement(frontier):
    with pytest.warns(SirmacroWarning, match="No policy tried meets the limits"):
        study = best(at_most={"deaths": 1e-5}, frontier=frontier, evaluations=5)
    assert not study.summary["feasible"]
    assert study.findings[0].startswith("No policy tried meets the limits. The nearest has")
    assert study.scenario.policy.measures["lockdown"].level.steps[0] == (10, 0.5)
    assert study.figure(next(iter(study.figures))).axes


@pytest.mark.parametrize(("value", "is_free"), [(None, True), (0.3, False)])
def test_a_warning_says_if_the_best_policy_closes_a_setting_without_a_value(value, is_free, recwarn):
    school = {
        "transmission.settings.school": {"share": 0.3, "value": value},
        "policy.measures.lockdown.where": "school",
    }
    best(changes=school, minimize="deaths", evaluations=5)
    warnings = [str(warning.message) for warning in recwarn]
    assert any("closes school" in text and "looks free" in text for text in warnings) == is_free


def test_the_least_transfer_that_keeps_poverty_from_rising():
    cash, amount = measure("transfer", during(0, 60, 0)), "policy.measures.cash.level.steps.0.1"
    changes = {"policy.financing": "debt", "policy.measures.cash": cash}
    aims = {"minimize": "transfer_cost", "at_most": {"poverty_rise": 0}, "poverty_line": 75, "evaluations": 20}
    scenario = best({amount: (0, 50)}, "developing", changes, **aims).scenario
    enough = scenario.policy.measures["cash"].level.steps[0][1]
    poor, with_less = (sirmacro.solve(scenario.replace({amount: share * enough})).poverty(75) for share in (1, 0.9))
    assert poor["all"].max() == 0 < with_less["all"].max()


def test_the_best_trigger_of_a_closure_keeps_the_scenarios_own_places():
    scenario = sirmacro.load("us", LOCKDOWN | {"policy.measures.lockdown.where": "work"})
    study = sirmacro.optimize_trigger(scenario, instrument="closure", capacity=0.08, evaluations=5, **TOWN)
    lockdown = study.scenario.policy.measures["lockdown"]
    assert lockdown.where == ("work",)
    assert (lockdown.when.above, lockdown.level, lockdown.when.periods) == tuple(study.summary["trigger"].values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {LEVEL: (0, 2)}}, "cannot vary from 0 to 2"),
        ({"vary": {LEVEL: (0.5,)}}, "LOW:HIGH"),
        ({"vary": {"policy.measures.lockdown.levle": (0, 1)}}, "Did you mean 'level'"),
        ({"minimize": "death"}, "Did you mean 'deaths'"),
        ({"minimize": "deaths", "maximize": "deaths"}, "not both"),
        ({"at_most": {"deaths": "few"}}, "The limit on deaths"),
        ({"at_most": {"poverty_rise": 0}, **TOWN}, "no outcome 'poverty_rise' among agents"),
        ({"poverty_line": 5}, "is for the outcome poverty_rise"),
    ],
)
def test_a_bad_search_is_refused_before_it_starts(options, message):
    with pytest.raises(InputError, match=message):
        best(**options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--frontier", "need keys to vary"),
        ("--vary frisch=1:2 --form trigger", "Drop --instrument and --form"),
        ("--vary frisch=1:2 --replicates 20", "Without --agents"),
        ("--instrument closure", "search its keys with --vary"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(cli, flags, message):
    finished = cli("optimize", "us", *flags.split())
    assert finished.code == 2 and message in " ".join(finished.err.split())


def test_a_comparison_nets_out_the_debt_of_the_one_that_borrows_and_says_what_the_tax_does():
    free = sirmacro.load("us", {"horizon": 30, "population": 20_000})
    gift = {"policy.financing": "debt", "policy.measures.cash": measure("transfer", 50), "policy.consumption_tax": 0.01}
    study = sirmacro.compare([free, free.replace(gift)], **TOWN)
    (differences,) = study.summary["differences"]
    gross, net, service = (
        differences[name]["mean"] for name in ("welfare_change", "net_welfare_change", "debt_service")
    )
    kept = 1 + study.summary["levels"][1]["welfare_change"]["mean"]
    assert gross - net == pytest.approx(kept * service, rel=1e-4) and service > 0
    assert any("redistributes" in note for note in study.notes)


def test_who_pays_gives_poverty_over_time_and_the_cost_of_a_transfer(cli):
    sirmacro.load("families", LOCKDOWN | {"policy.measures.cash": measure("transfer", during(10, 20, 2))}).save(
        "a.toml"
    )
    answer = cli(
        "who-pays", "a.toml", "--agents", 5000, "--poverty-line", 55, "--seed", 1, "--rule", "feedback", "--json"
    ).json
    assert answer["transfer_cost"] == pytest.approx(10 * 2 / (52 * 140), rel=0.01)
    children = answer["poverty"]["age.child"]
    assert children["before"] == 0 < children["highest"] and 10 <= children["highest_period"] < 30

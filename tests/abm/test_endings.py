"""Dying out and elimination, where the mean field's story is not the replicates'."""

import json
import shutil

import numpy as np
import pytest

import sirmacro
from experiments.studies.basics.run import describe_run
from tests.conftest import ROOT, solved
from tests.helpers.statistics import assert_share

HOW = {"seed": 3, "engine": "counts", "rule": "feedback", "workers": 1}
DRIFTING = {"transmission.r0": 0.9, "transmission.drift": 0.08, "horizon": 120}
IMPORTED = {"disease.initial_share": 0, "transmission.r0": 2, "transmission.imports": 5e-6, "horizon": 100}


@pytest.mark.parametrize(
    ("preset", "changes", "agents"),
    [
        ("us", DRIFTING, 50_000),
        ("us", {"transmission.r0": 0.9, "transmission.imports": {"per_infected": 0.3}}, 50_000),
        ("us", {"transmission.r0": 0.8, "transmission.imports": {"steps": [[0, 0.01], [20, 0]]}}, 5000),
        ("us", {"transmission.r0": 0.9, "disease.initial_share": 0.3}, 5000),
        ("endemic", {"horizon": 1200, "transmission.imports": None, "disease.initial_share": 0.02}, 500),
    ],
)
def test_a_large_epidemic_has_not_died_out(preset, changes, agents):
    outcomes = sirmacro.simulate(solved(preset, changes), agents, 100, **HOW).outcomes
    large = outcomes[outcomes["attack_rate"] > 0.25]
    assert large["eliminated"].any()
    assert not large["died_out"].any()
    assert large["takeoff_period"].notna().all()


def test_drift_that_never_lets_it_grow_leaves_it_dying_out():
    assert (
        sirmacro.simulate(solved("us", DRIFTING | {"transmission.drift": 0.001}), 50_000, 50, **HOW).extinct_share > 0.8
    )


@pytest.mark.parametrize("r0", [0.9, 1.8])
def test_the_branching_process_counts_imports_that_follow_the_infected(r0):
    equilibrium = solved("us", {"transmission.r0": r0, "transmission.imports": {"per_infected": 0.3}})
    chance = sirmacro.predict(equilibrium, 10**6, initial=1, rule="feedback").extinction_chance
    assert_share(sirmacro.simulate(equilibrium, 10**6, 2000, initial=1, **HOW).outcomes["died_out"], chance)
    assert equilibrium.summary["reproduction_number"] == pytest.approx(
        solved("us", {"transmission.r0": r0}).summary["reproduction_number"] + 0.3 * 18 / 7
    )
    with pytest.raises(sirmacro.InputError, match=r"transmission\.imports"):
        _ = sirmacro.predict(equilibrium, 10**6, initial=1, rule="calendar").extinction_chance


@pytest.mark.parametrize("changes", [DRIFTING, IMPORTED | {"transmission.r0": 0.9}])
def test_theory_does_not_call_extinction_certain_under_drift_or_imports(changes):
    with pytest.raises(sirmacro.InputError, match="does not hold under transmission"):
        _ = sirmacro.predict(solved("us", changes)).extinction_chance


def test_elimination_counts_from_the_first_carrier():
    run = sirmacro.simulate(solved("us", IMPORTED), 10_000, 100, **HOW)
    for number, carriers in run.paths("carriers").items():
        gone = carriers[carriers.cumsum() > 0].loc[lambda since: since == 0].index
        assert run.outcomes["elimination_period"][number] == pytest.approx(gone.min(), nan_ok=True)
    assert 0 < run.outcomes["eliminated"].mean() < 1


@pytest.mark.parametrize(
    ("preset", "changes", "is_shown"),
    [
        ("us", {}, False),
        ("us", {"policy.trigger": {"above": 0.02, "periods": 8, "consumption_tax": 0.5}}, False),
        ("us", {"policy.trigger": {"above": 0, "periods": 8, "consumption_tax": 20}, "transmission.r0": 1.3}, True),
        ("endemic", {}, False),
        ("endemic", {"transmission.imports": None}, True),
    ],
)
def test_elimination_is_shown_only_where_it_answers_something(preset, changes, is_shown):
    run = sirmacro.simulate(solved(preset, changes), 5000, 20, **HOW)
    study = describe_run(run)
    assert ("Chance of elimination (%)" in next(iter(study.views.values())).index) == is_shown
    assert ("eliminated" in run._repr_html_()) == is_shown
    assert "eliminated" in study.summary["outcomes"]


def test_a_folder_of_version_1_1_opens_with_its_endings_judged_again(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "drifting_run_of_1_1", tmp_path / "run")
    stored, run = (
        np.genfromtxt(folder / "outcomes.csv", delimiter=",", names=True, dtype=None),
        sirmacro.load_run(folder),
    )
    np.testing.assert_allclose(run.outcomes["attack_rate"], stored["attack_rate"])
    assert stored["died_out"][stored["attack_rate"] > 0.25].any()
    seed = json.loads((folder / "run.json").read_text())["seed"]
    fresh = sirmacro.simulate(run.equilibrium, run.agents, len(run), **HOW | {"seed": seed}).outcomes
    assert run.outcomes["died_out"].equals(fresh["died_out"])


def test_an_outbreak_among_the_mostly_immune_dies_out():
    immune = sirmacro.load("testing", {"horizon": 60, "disease.states.recovered.initial_share": 0.8})
    run = sirmacro.simulate(sirmacro.solve(immune), 5000, 50, engine="counts", rule="feedback", seed=1, workers=1)
    assert run.outcomes["died_out"].all()


def test_a_refused_extension_leaves_the_folder_as_it_was(tmp_path):
    scenario = sirmacro.load("us", {"horizon": 20})
    sirmacro.run(scenario, tmp_path, 1000, 2, report=False, **HOW)
    manifest = json.dumps(json.loads((tmp_path / "run.json").read_text()) | {"draws_version": 0})
    (tmp_path / "run.json").write_text(manifest)
    with pytest.raises(sirmacro.InputError, match="whose random draws differ"):
        sirmacro.run(scenario, tmp_path, 1000, 3, report=False, **HOW)
    assert (tmp_path / "run.json").read_text() == manifest

"""The engines, the tree and the theory with more groups than the cubic methods serve."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirmacro
from benchmarks.economies import in_many_groups
from meanfield import InputError
from tests.helpers.statistics import LEVEL, assert_mean, goodness_of_fit

SHORT = {"horizon": 30, "transmission.r0": 2, "disease.initial_share": 0.01}
AT_RANDOM = {"transmission.consumption": 0, "transmission.work": 0}


@pytest.fixture(scope="module")
def equilibrium():
    return sirmacro.solve(in_many_groups("developing", 100, SHORT | {"transmission.imports": 0.001}))


@pytest.mark.parametrize(
    ("engine", "rule"), [("agents", "markov"), ("counts", "markov"), ("counts", "calendar"), ("agents", "feedback")]
)
def test_replicates_scatter_around_the_mean_field(equilibrium, engine, rule):
    ensemble = sirmacro.simulate(equilibrium, 10**6, 30, seed=1, engine=engine, rule=rule, keep_paths=False)
    channels = [name for name in ensemble.outcomes if name.startswith("infected_via.")]
    assert len(channels) == 6
    for name in ("attack_rate", "output_loss", "deaths.informal_low_24", *channels):
        assert_mean(ensemble.outcomes[name], ensemble.equilibrium.summary[name])


def test_infectors_are_infectious_and_drawn_by_what_they_emit(equilibrium):
    replicate = sirmacro.simulate(equilibrium, 200_000, 1, seed=1, rule="feedback").replicate(0)
    tree = replicate.tree.dropna(subset="infector")
    assert not (tree["channel"] == "imported").any()
    stays = replicate.history.query("state == 'infectious'").set_index("person").loc[tree["infector"]]
    assert ((stays["first"].to_numpy() <= tree["period"]) & (tree["period"] <= stays["last"].to_numpy())).all()
    assert tree.query("channel == 'work.formal'")["infector_group"].str.startswith("formal").all()

    at_random = tree.query("channel == 'random' and period < 29")
    infectious = pd.DataFrame({name: replicate.series(f"infected.{name}") for name in equilibrium.scenario.groups})
    expected = infectious.div(infectious.sum(axis=1), axis=0).loc[at_random["period"]].mean()
    assert goodness_of_fit(at_random["infector_group"].value_counts()[expected.index], expected) > LEVEL
    table = replicate.who_infects_whom()
    assert table["infections"].min() > 0
    assert table["infections"].sum() == len(tree)


def test_the_branching_process_takes_any_number_of_groups():
    one, many = (sirmacro.solve(in_many_groups("us", groups, SHORT | AT_RANDOM)) for groups in (1, 300))
    chances = [sirmacro.predict(each, 3 * 10**6, initial=2).extinction_chance for each in (one, many)]
    assert 0.1 < chances[0] < 0.5
    np.testing.assert_allclose(*chances, rtol=1e-8)


def test_the_cubic_methods_are_refused_with_what_to_use():
    scenario = in_many_groups("us", 100)
    with pytest.raises(InputError, match=r"linear-noise .* up to 90 cells.* counts engine"):
        sirmacro.predict(sirmacro.solve(scenario), rule="feedback").bands("infected")
    counts = pd.Series([700, 1100, 1500])
    with pytest.raises(InputError, match=r"at most 32, not 100\. Use the particle filter"):
        sirmacro.estimate(scenario, cases=counts, agents=10**6, filter="gaussian")


def test_slow_linear_noise_says_so_before_it_starts(monkeypatch):
    monkeypatch.setattr("abm.theory.prediction.LinearNoise", lambda _: pytest.fail("it began"))
    prediction = sirmacro.predict(sirmacro.solve(in_many_groups("us", 80)), rule="feedback")
    with warnings.catch_warnings(), pytest.raises(sirmacro.SirmacroWarning, match="roughly 3 min"):
        warnings.simplefilter("error")
        prediction.bands("infected")


def test_the_commands_leave_out_figures_by_group(cli, equilibrium):
    Path("many.toml").write_text(equilibrium.scenario.to_toml())
    how = ["--agents", 20_000, "--rule", "feedback", "--seed", 1, "--json"]
    assert "deaths.formal_low_3" in cli("run", "many.toml", "--replicates", 2, "--out", "run", *how).json["outcomes"]
    assert {path.stem for path in Path("run").glob("*.png")} == {"fan_chart", "outcomes"}
    assert len({row["group"] for row in cli("who-pays", "many.toml", *how).json["rows"]}) == 101
    assert "takes at most 32" in cli("study", "lockdown", "many.toml", "--set", "horizon=60").err

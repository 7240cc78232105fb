"""A run's numbers, without its words or its figures."""

import math

import numpy as np

from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.studies.basics.run import compute
from tests.conftest import solved


def run_in(folder, preset, **settings):
    equilibrium = solved(preset, {"horizon": 60, "transmission.r0": 2})
    design = make_design(equilibrium, Settings(seed=1, engine="counts", rule="calendar", workers=1, **settings))
    with compute.claimed_folder(folder, design, estimate={}, versions={}) as stored:
        return stored.complete(design)


def test_outbreaks_that_take_off_are_summarised_apart(tmp_path):
    result = compute.summarise(run_in(tmp_path, "us", agents=10_000, replicates=40, initial=1))
    assert 0 < result.died_out < 40
    assert result.died_out == round(40 * result.ensemble.extinct_share)
    assert result.taken_off.loc["attack_rate", "mean"] > result.overall.loc["attack_rate", "mean"]


def test_a_large_population_has_bands_around_the_mean_field(tmp_path):
    bands = compute.bands_of(run_in(tmp_path, "developing", agents=10**8, replicates=30))
    assert bands.divisions == ["group"]
    assert len(bands.by_series) == len(bands.totals) + 2 * 4 and "infected.informal_low" in bands.by_series
    last = bands.by_series["ever_infected"].iloc[-1]
    assert abs(last["mean"] - last["meanfield"]) < 4 * last["sd"] / math.sqrt(30)
    assert all(np.all(band["q05"] <= band["q95"]) for band in bands.by_series.values())

import numba
import numpy as np
import pytest
from scipy import stats

from abm.kernels import random
from abm.kernels.binomial import _chance_of_none, binomials, new_scratch
from abm.kernels.gammas import gamma_of, gamma_table
from tests.helpers.statistics import LEVEL, goodness_of_fit

DRAWS = 400_000
KEYS = np.random.default_rng(1).integers(2**63, size=DRAWS, dtype=np.uint64)


@numba.njit
def draw_binomials(keys, trials, chances, drawn, scratch):
    binomials(keys, 7, trials, chances, drawn, scratch)


@numba.njit
def draw_gammas(shape, count):
    stream = np.ones(1, np.uint64)
    return np.array([random.gamma(stream, shape) for _ in range(count)])


@numba.njit
def count_each_below(keys, count, level):
    stream = np.ones(1, np.uint64)
    return np.array([random.count_below(key, count, level, stream) for key in keys])


def assert_binomial(drawn, trials, chance):
    law = stats.binom(trials, chance)
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 60), 0.999, 0.9999]))
    observed = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    assert goodness_of_fit(observed, np.diff([0, *law.cdf(edges), 1])) > LEVEL


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.3),
        (5, 0.9),
        (29, 0.5),
        (31, 0.5),
        (40, 0.39),
        (100, 0.7),
        (3000, 0.005),
        (10**4, 0.39),
        (10**9, 1e-9),
        (10**9, 0.02),
        (10**13, 0.4),
    ],
)
def test_binomials_are_binomial(trials, chance):
    drawn = np.zeros(DRAWS, np.int64)
    draw_binomials(KEYS, np.full(DRAWS, trials), np.full(DRAWS, chance), drawn, new_scratch(DRAWS))
    assert_binomial(drawn, trials, chance)


@pytest.mark.parametrize(("trials", "chance"), [(29, 0.5), (1, 0.5), (100, 0.149), (10**14, 1e-13), (3, 1e-9)])
def test_the_series_for_the_chance_of_none(trials, chance):
    assert _chance_of_none(trials, chance) == pytest.approx(np.exp(trials * np.log1p(-chance)), rel=1e-13, abs=0)


def test_certain_and_impossible_binomials():
    drawn = np.zeros(4, np.int64)
    draw_binomials(KEYS[:4], np.array([9, 9, 9, 0]), np.array([0, 1, 1.5, 0.5]), drawn, new_scratch(4))
    assert drawn.tolist() == [0, 9, 9, 0]


@pytest.mark.parametrize("shape", [0.1, 1.0, 3.5, 1e8])
def test_gammas_are_gamma(shape):
    assert stats.kstest(draw_gammas(shape, 100_000), stats.gamma(shape).cdf).pvalue > LEVEL


@pytest.mark.parametrize("count", [3, 1000, 10**9])
def test_counts_below_rising_levels_are_those_of_one_sample(count):
    low, high = (count_each_below(KEYS[:50_000], count, level) for level in (0.2, 0.25))
    assert (high >= low).all()
    assert_binomial(low, count, 0.2)
    assert_binomial(high - low, count, 0.05)


@numba.njit
def draw_gammas_by_key(keys, table):
    return np.array([gamma_of(key, table) for key in keys])


@pytest.mark.parametrize("shape", [0.001, 0.01, 0.1, 0.5, 1.0, 4.0, 1e6, 1e12])
def test_gammas_by_key_are_the_quantiles_to_single_precision_far_into_each_tail(shape):
    keys = np.append(KEYS[:20_000] << np.uint64(1), KEYS[:20_000] >> np.arange(20_000, dtype=np.uint64) % 63)
    keys |= KEYS[:40_000] & np.uint64(1)
    tail, law = (keys >> np.uint64(11) | np.uint64(1)) * 2.0**-54, stats.gamma(shape, scale=1 / shape)
    exact = np.where(keys % 2, law.isf(tail), law.ppf(tail))
    np.testing.assert_allclose(
        draw_gammas_by_key(keys, gamma_table(shape)), exact, rtol=1e-7 if shape >= 0.01 else 3e-6, atol=1e-7
    )

"""Tolerances from the sampling error. Each check fails a correct engine about once in 100,000 seeds."""

import numpy as np
from scipy import stats

REACH = 4.5
LEVEL = 1e-5


def assert_mean(values, expected, slack=0.0):
    values = np.asarray(values, float)
    error = values.std(ddof=1) / np.sqrt(len(values))
    reach = stats.t.isf(LEVEL / 2, len(values) - 1)
    assert abs(values.mean() - expected) <= reach * error + slack + 1e-12, f"{values.mean()} ± {error}, not {expected}"


def assert_same_mean(one, other):
    assert stats.ttest_ind(np.asarray(one, float), np.asarray(other, float), equal_var=False).pvalue > LEVEL


def assert_share(flags, expected):
    assert stats.binomtest(int(np.sum(flags)), len(flags), expected).pvalue > LEVEL, f"{np.mean(flags)}, not {expected}"


def goodness_of_fit(observed, chances):
    """The chi-squared p-value, with rare cells pooled."""
    observed = np.asarray(observed, float)
    expected = observed.sum() * np.asarray(chances) / np.sum(chances)
    rare = expected < 8
    pooled = [
        np.append(cells[~rare], cells[rare].sum()) if expected[rare].any() else cells[~rare]
        for cells in (observed, expected)
    ]
    return stats.chisquare(*pooled).pvalue

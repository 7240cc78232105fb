"""A forecast's variance by source, from futures that are nested within one another."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from experiments.studies.data.forecast.futures import Sample
from meanfield.support.arrays import Array

SOURCES = ("parameters", "state", "drift", "chance", "reporting")  # from the outermost level of nesting
RESAMPLES = 40  # of the bootstrap that gives the shares' errors


def nested_variances(values: Array) -> Array:
    """(levels, rows), from values (rows, outermost, …, innermost), by the law of total variance.

    The spread of a level's means includes that of the next level over its size. Taking that off leaves no bias, but
    can leave less than nothing, which counts as 0.
    """
    from_innermost = []
    inherited = 0.0
    while values.ndim > 1:
        spread = values.var(axis=-1, ddof=1).reshape(len(values), -1).mean(axis=1)
        from_innermost.append(np.maximum(spread - inherited, 0.0))
        inherited = spread / values.shape[-1]
        values = values.mean(axis=-1)
    return np.array(from_innermost[::-1])


def split_table(
    rows: pd.DataFrame, samples: Sequence[Sample], sizes: Sequence[int], absent: Collection[str]
) -> pd.DataFrame:
    """By series, size and periods ahead: the sd, each source's share of the variance, and their largest error.

    The `absent` sources are those that the estimate does not have. Their share is 0, and not sampling noise.
    """
    all_means = np.stack([sample.means[:, rows.index] for sample in samples], axis=2)
    all_noise = np.stack([sample.noise[:, rows.index] for sample in samples], axis=2)
    everything = np.arange(len(samples))
    resamples = np.random.default_rng(0).integers(len(samples), size=(RESAMPLES, len(samples)))
    tables = []
    for agents, means, noise in zip(sizes, all_means, all_noise, strict=True):
        # (1 + RESAMPLES, sources, rows)
        variances = np.array([_variances(means[:, own], noise[:, own], absent) for own in (everything, *resamples)])
        totals = variances.sum(axis=1, keepdims=True)
        shares = variances / np.where(totals > 0, totals, np.nan)

        table = rows[["series", "ahead"]].assign(agents=agents, sd=np.sqrt(totals[0, 0]))
        for source, share in zip(SOURCES, shares[0], strict=True):
            table[source] = share
        table["share_se"] = shares[1:].std(axis=0).max(axis=0)
        tables.append(table)
    return pd.concat(tables).sort_values("agents", kind="stable", ignore_index=True)


def _variances(means: Array, noise: Array, absent: Collection[str]) -> Array:
    """(sources, rows), from means (rows, samples, pasts, walks, chances) and reporting's noise (rows, samples)."""
    variances = np.array([*nested_variances(means), noise.mean(axis=1)])
    for source in absent:
        variances[SOURCES.index(source)] = 0.0
    return variances

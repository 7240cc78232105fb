"""A forecast's variance by source, from futures that are nested within one another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.display import significant

SOURCES = ("parameters", "state", "drift", "chance", "reporting")
RESAMPLES = 40


def nested_variances(values: Array) -> Array:
    """(levels, rows), from values (rows, outermost, …, innermost), by the law of total variance.

    The spread of a level's means includes that of the next level over its size. Taking that off leaves no bias, but
    can leave less than nothing, which counts as 0.
    """
    parts, inner = [], 0.0
    while values.ndim > 1:
        spread = values.var(axis=-1, ddof=1).reshape(len(values), -1).mean(axis=1)
        parts.append(np.maximum(spread - inner, 0.0))
        inner, values = spread / values.shape[-1], values.mean(axis=-1)
    return np.array(parts[::-1])


def split_table(
    rows: pd.DataFrame, samples: Sequence[dict[str, Any]], sizes: Sequence[int], has: Mapping[str, bool]
) -> pd.DataFrame:
    """By series, size and periods ahead: the sd, each source's share of the variance, and their largest error."""
    all_means = np.stack([sample["means"][:, rows.index] for sample in samples], axis=2)
    all_noise = np.stack([sample["noise"][:, rows.index] for sample in samples], axis=2)
    present, tables = np.array([has.get(source, True) for source in SOURCES])[:, None], []
    picks = [np.arange(len(samples)), *np.random.default_rng(0).integers(len(samples), size=(RESAMPLES, len(samples)))]
    for agents, means, noise in zip(sizes, all_means, all_noise, strict=True):
        parts = present * np.array([[*nested_variances(means[:, own]), noise[:, own].mean(axis=1)] for own in picks])
        totals = parts.sum(axis=1, keepdims=True)
        shares = parts / np.where(totals > 0, totals, np.nan)
        columns = {"agents": agents, "sd": np.sqrt(totals[0, 0]), **dict(zip(SOURCES, shares[0], strict=True))}
        tables.append(rows[["series", "ahead"]].assign(**columns, share_se=shares[1:].std(axis=0).max(axis=0)))
    return pd.concat(tables).sort_values("agents", kind="stable", ignore_index=True)


def split_findings(last: pd.DataFrame, agents: int) -> list[str]:
    """Chance's variance falls as one over the population, and that of the other sources does not."""
    findings = []
    for _, row in last[(last["series"] == "infected") & (last["sd"] > 0)].iterrows():
        others = row["parameters"] + row["state"] + row["drift"]
        finding = (
            f"Among {agents:,} people, the chance of who meets whom causes {significant(100 * row['chance'], 2)}% "
            "of the variance in the share infectious at the end."
        )
        if others > 0:
            size = significant(agents * row["chance"] / others, 1)
            finding += f" It would matter as much as all other doubts in a population of about {size}."
        findings.append(finding)
    return findings

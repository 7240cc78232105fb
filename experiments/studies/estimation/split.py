"""A forecast's variance by source, from futures that are nested within one another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.reports.formatting import cell
from meanfield.support.arrays import Array

SOURCES = ("parameters", "state", "drift", "chance", "reporting")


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
    """By series, size and periods ahead: the sd, and each source's share of the variance."""
    tables = []
    for index, agents in enumerate(sizes):
        own = [sample for sample in samples if len(sample["means"]) > index]
        means = np.stack([sample["means"][index, rows.index] for sample in own], axis=1)
        noise = np.mean([sample["noise"][index, rows.index] for sample in own], axis=0)
        parts = pd.DataFrame(np.vstack([nested_variances(means), noise]).T, rows.index, SOURCES)
        parts[[source for source, present in has.items() if not present]] = 0.0
        total = parts.sum(axis=1)
        tables.append(rows[["series", "ahead"]].assign(agents=agents, sd=np.sqrt(total)).join(parts.div(total, axis=0)))
    return pd.concat(tables).sort_values("agents", kind="stable", ignore_index=True)


def split_findings(last: pd.DataFrame, agents: int) -> list[str]:
    """Chance's variance falls as one over the population, and that of the other sources does not."""
    findings = [
        "A forecast is uncertain because of the estimated parameters, the present state that the reports leave open, "
        "drift in the contact rate to come, the chance of who meets whom, and the noise of reporting."
    ]
    for _, row in last[(last["series"] == "infected") & (last["sd"] > 0)].iterrows():
        others = row["parameters"] + row["state"] + row["drift"]
        finding = f"Among {agents:,} people, chance is {_rounded(100 * row['chance'], 2)}% of the variance"
        finding += " in the last share infectious."
        if others > 0:
            finding += f" It would match the other sources among about {_rounded(agents * row['chance'] / others, 1)}."
        findings.append(finding)
    return findings


def _rounded(number: float, digits: int) -> str:
    return cell(float(f"{number:.{digits}g}"))

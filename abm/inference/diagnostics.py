"""Whether an estimate can be believed. Each doubt is a warning that says what to do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.inference.likelihood import FEW_CARRIERS, Likelihood
from abm.inference.priors import Prior
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

FEW_PARTICLES = 3  # effective ones
NOISY = 2.0  # an sd of the log-likelihood at which chains stick
OUTSIDE = 0.3  # of the counts, where a tenth should be outside their 90% band


def mixing(values: Array) -> tuple[float, float]:
    """Of draws (chains, steps): ArviZ's rank-normalised split R-hat and bulk effective sample size."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        rhat, ess = float(array_stats.rhat(values)), float(array_stats.ess(values))
    return (rhat, ess) if np.isfinite(rhat) and np.ptp(values) else (np.inf, 1.0)


def has_mixed(rhat: float, ess: float, wanted: int) -> bool:
    """R-hat's own noise is about one over the effective sample, so its limit is 1.01 at 400."""
    return ess >= wanted and rhat <= 1 + 4 / min(wanted, 400)


def posterior_table(priors: Sequence[Prior], scores: Array) -> pd.DataFrame:
    """Mixing is judged on the scores (chains, steps, d), which still move where a whole number is certain."""
    rows = {}
    for prior, own in zip(priors, np.moveaxis(scores, -1, 0), strict=True):
        values = prior.value(own)
        rows[prior.key] = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.05, 0.5, 0.95]), *mixing(own)]
    columns = ["mean", "sd", "q05", "q50", "q95", "rhat", "ess"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("key")


def warn_about_chains(table: pd.DataFrame, wanted: int) -> None:
    if poor := [key for key, row in table.iterrows() if not has_mixed(row["rhat"], row["ess"], wanted)]:
        warn(
            f"The chains have not mixed in {', '.join(poor)}: R-hat is up to {table['rhat'].max():.3f}, and the "
            f"effective sample as low as {table['ess'].min():,.0f} of the {wanted:,} wanted. Do not rely on these "
            "intervals. Raise --draws, vary fewer keys, or narrow the priors of keys that the data cannot tell apart."
        )


def warn_about_edges(priors: Sequence[Prior], draws: pd.DataFrame) -> None:
    """A law that falls away from an edge has its mean within 1.7 sd of it."""
    for prior in priors:
        shares = prior.share_below(draws[prior.key].to_numpy() + prior.whole / 2)
        for side, edge, distance in (("lower", prior.low, shares), ("upper", prior.high, 1 - shares)):
            is_piled = distance.mean() < min(0.25, 1.7 * distance.std() + 1e-3)
            if is_piled or (prior.whole and edge and (draws[prior.key] == edge).mean() > 0.9):
                warn(
                    f"The posterior of {prior.key} is piled on the {side} edge of its prior, {edge:g}, so your range "
                    "decides it, not the data. Widen the range; if the key can go no further, set it there."
                )


def warn_about_filter(likelihood: Likelihood, runs: Sequence[dict[str, Any]], sd: float) -> None:
    """`runs` are of the filter at one likely draw, and `sd` is their log-likelihoods'."""
    middle = sorted(runs, key=lambda run: run["fewest"])[len(runs) // 2]
    fewest, when = middle["fewest"], likelihood.scenario.calendar.name_of(middle["weakest_period"])
    if not likelihood.particles:
        if fewest < FEW_CARRIERS:
            warn(
                f"The Gaussian filter needs large counts, and follows only {fewest:.2g} carriers in {when}. "
                "Its intervals may be off. Use --filter particle."
            )
    elif fewest < FEW_PARTICLES or not sd < NOISY:
        warn(
            f"The particle filter collapses: in {when} its {likelihood.particles:,} particles are worth {fewest:.1f}, "
            f"and its log-likelihood varies by {sd:.1f} between runs, so the result is unreliable. Raise --particles; "
            "loosen the fit with reports.*.size or transmission.drift; or, for large counts, use --filter gaussian."
        )


def warn_about_fit(fit: pd.DataFrame) -> None:
    for report, counts in fit[fit["used"]].groupby("report"):
        outside = int(((counts["count"] < counts["q05"]) | (counts["count"] > counts["q95"])).sum())
        if outside > max(4, OUTSIDE * len(counts)):
            warn(
                f"The model does not fit the {report}: {outside} of {len(counts)} counts lie outside their 90% band, "
                f"so its intervals are too narrow. Vary transmission.drift and reports.{report}.size, or more keys."
            )

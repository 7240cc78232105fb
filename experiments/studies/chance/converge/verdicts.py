"""Whether measured errors fall as theory says, by two tests of each series: its slope in logs, and its bias."""

import math

import numpy as np
import pandas as pd
from scipy import special

SLOPE = -0.5
SLOPE_TOLERANCE = 0.05
INTERVAL_TOLERANCE = 0.1  # for the whole 95% interval of a slope that holds
DECISIVE_ERROR = 0.015  # a slope's standard error at which a correct engine nearly always passes
FALSE_ALARM = 0.001  # the chance that either test fails a correct engine
STAGES = 4  # of the epidemic. Bias is measured in each, since over the whole it could cancel
ROUNDING = 1e-11  # an error below this is not noise
Z_95 = special.ndtri(0.975)
COLUMNS = ["slope", "slope_low", "slope_high", "bias_over_se", "slope_holds", "unbiased", "passed", "verdict"]


def judge_series(errors: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """From errors by size and series, in rising order of size, a row for each series that has noise at every size."""
    noisy = {name: rows for name, rows in errors.groupby("series", sort=False) if (rows["rms_error"] > ROUNDING).all()}
    series_tested = max(1, len(noisy))
    slope_limit = _critical_t(replicates, tests=series_tested)
    bias_limit = _critical_t(replicates, tests=series_tested * STAGES)

    verdicts = {}
    for name, rows in noisy.items():
        slope, slope_se = _slope_in_logs(rows)
        miss = abs(slope - SLOPE)
        margin = Z_95 * slope_se
        slope_holds = miss <= SLOPE_TOLERANCE and miss + margin <= INTERVAL_TOLERANCE
        slope_is_refuted = miss > max(SLOPE_TOLERANCE, slope_limit * slope_se)

        largest = rows.iloc[-1]
        bias_over_se = largest["bias"] / largest["bias_se"]
        # A correct engine has a bias of order 1/N, which is about one sd over the root of the first cases.
        allowance = np.sqrt(replicates / largest["first_cases"])
        unbiased = abs(bias_over_se) <= bias_limit + allowance

        if slope_is_refuted or not unbiased:
            verdict = "failed"
        elif slope_holds:
            verdict = "passed"
        else:
            verdict = "inconclusive"
        verdicts[name] = {
            "slope": slope,
            "slope_low": slope - margin,
            "slope_high": slope + margin,
            "bias_over_se": bias_over_se,
            "slope_holds": slope_holds,
            "unbiased": unbiased,
            "passed": verdict == "passed",
            "verdict": verdict,
        }
    return pd.DataFrame.from_dict(verdicts, orient="index", columns=COLUMNS).rename_axis("series")


def overall_verdict(verdicts: pd.DataFrame) -> str:
    """That of the worst series."""
    found = set(verdicts["verdict"])
    if "failed" in found:
        return "failed"
    if "inconclusive" in found:
        return "inconclusive"
    return "passed"


def replicates_needed(verdicts: pd.DataFrame, replicates: int) -> int:
    """To bring every slope's error down to a decisive one; at least twice as many, and rounded up to two digits."""
    largest_se = (verdicts["slope_high"] - verdicts["slope"]).max() / Z_95
    needed = replicates * max(2.0, (largest_se / DECISIVE_ERROR) ** 2)
    unit = 10 ** (math.floor(math.log10(needed)) - 1)
    return math.ceil(needed / unit) * unit


def _critical_t(replicates: int, tests: int) -> float:
    """The two-sided limit of Student's t, with FALSE_ALARM shared among so many tests (Bonferroni)."""
    return -special.stdtrit(replicates - 1, FALSE_ALARM / (2 * tests))


def _slope_in_logs(rows: pd.DataFrame) -> tuple[float, float]:
    """The least-squares slope of log error on log size, and its standard error.

    The slope is Σ w log(error), with w = x / Σ x² for centred log sizes x. The sizes' draws are independent, so its
    variance is Σ (w se / error)².
    """
    log_sizes = np.log(rows["agents"].astype(float))
    centred = log_sizes - log_sizes.mean()
    weights = centred / (centred**2).sum()
    slope = weights @ np.log(rows["rms_error"])
    slope_se = np.linalg.norm(weights * rows["rms_error_se"] / rows["rms_error"])
    return slope, float(slope_se)

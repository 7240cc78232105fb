"""Simulation-based calibration (Talts and others, 2018): python -m benchmarks.calibration [DATA_SETS [CASE]]

Each data set comes from a draw of the priors, through `simulate` under its default rule and NumPy's negative binomial.
If the posterior is right, the true value's rank among its draws is uniform.
"""

import functools
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import sirmacro
from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count
from benchmarks.timing import without_bands


class Case(NamedTuple):
    changes: dict[str, Any]
    vary: dict[str, tuple[float, float]]
    engine: str
    bias: float = 1.0  # how many times the cases that the estimate assumes are reported
    rule: str = "feedback"  # of the estimate


WEEKS = 24
COMMON = {"horizon": 40, "reports.cases.size": 20, "reports.cases.share": 0.3, "reports.deaths.delay": 1}
TOWN = Case(
    COMMON | {"population": 5000, "disease.initial_share": 0.002},
    {"transmission.r0": (1.5, 2.5), "reports.cases.share": (0.1, 0.6)},
    "agents",
)
NATION = Case(
    COMMON
    | {"population": 10**7, "start": "2020-03-04", "reports.deaths.size": 50, "reports.output.sd": 0.01}
    | {"transmission.turbulence": 0.5, "reports.cases.turbulence": 0.5, "reports.cases.outliers": 0.05},
    {
        "transmission.r0": (1.5, 2.5),
        "disease.fatality": (0.002, 0.01),
        "transmission.drift": (0.02, 0.2),
        "transmission.damping": (0, 0.3),
        "caution": (0.3, 2),
    },
    "counts",
    rule="markov",
)


def invented_reports(
    scenario: sirmacro.Scenario, periods: int, seed: int, engine: str, bias: float = 1.0
) -> dict[str, pd.Series]:
    """Cases and deaths; and output by month, if the scenario has a start and says how output is reported."""
    rng = np.random.default_rng([seed, 1])
    world = sirmacro.simulate(sirmacro.solve(scenario), scenario.population, 1, seed=seed, engine=engine)
    flows = {"cases": bias * world.paths("new_infections")[0], "deaths": world.paths("dead")[0].diff().shift(-1)}
    data = {}
    for name, flow in flows.items():
        report = getattr(scenario.reports, name)
        mean = report.share * scenario.population * flow.shift(report.delay, fill_value=0)[:periods]
        if report.size:
            size = report.size / (1 + report.turbulence * 0.5 ** (mean.index * scenario.period_days / 182)) ** 2
            counts = rng.negative_binomial(size, size / (size + mean))
        else:
            counts = rng.poisson(mean)
        if report.outliers:
            wild = np.floor(mean * (rng.random(periods) ** -0.5 - 1))
            counts = np.where(rng.random(periods) < report.outliers, wild, counts)
        data[name] = pd.Series(counts)
    if scenario.start and "output" in scenario.to_dict().get("reports", {}):
        data["output"] = invented_output(scenario, world.paths("output_change")[0].to_numpy()[:periods], rng)
    return data


def invented_output(scenario: sirmacro.Scenario, changes: np.ndarray, rng: np.random.Generator) -> pd.Series:
    """In percent, for each month that ends within the periods of these `changes`."""
    report = scenario.reports.output
    sds = report.sd * np.sqrt([1, *[scenario.period_days * 12 / 365.25] * (len(changes) - 1)])
    daily = np.repeat(report.share * changes + np.cumsum(rng.normal(0, sds)), scenario.period_days)
    sums = pd.Series(daily, pd.date_range(scenario.start, periods=len(daily))).resample("MS").sum()
    return (100 * sums / sums.index.days_in_month).iloc[:-1].rename_axis("month").rename("output change (%)")


def ranks(case: Case, number: int, **how: Any) -> dict[str, float]:
    """By key, the share of the posterior below the truth."""
    rng = np.random.default_rng(number)
    base = sirmacro.load("us", case.changes)
    truth = {key: rng.uniform(*ends) for key, ends in case.vary.items()}
    how = {"chains": 2, "ess": 50, "rule": case.rule, "seed": number + 10**6, "workers": 1, "progress": False} | how
    with warnings.catch_warnings(action="ignore", category=sirmacro.SirmacroWarning), without_bands():
        data = invented_reports(base.replace(truth), WEEKS, number, case.engine, case.bias)
        unit = "percent" if "output" in data else None
        draws = sirmacro.estimate(base, **data, output_unit=unit, vary=case.vary, **how).draws
    return {key: float((draws[key] < value).mean()) for key, value in truth.items()}


def verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """By key: the coverage of the 90% intervals, and p-values for that and for uniform ranks."""
    inside = (table >= 0.05) & (table <= 0.95)
    return pd.DataFrame(
        {
            "coverage": inside.mean(),
            "coverage_p": inside.apply(lambda flags: stats.binomtest(int(flags.sum()), len(flags), 0.9).pvalue),
            "uniform_p": table.apply(lambda shares: stats.kstest(shares, "uniform").pvalue),
        }
    )


if __name__ == "__main__":
    sets = int(sys.argv[1]) if sys.argv[1:] else 100
    cases = {
        "nation": (NATION, sets),
        "town": (TOWN, sets),
        "nation-with-cases-15%-high": (NATION._replace(bias=1.15), sets // 5),
    }
    for name in sys.argv[2:] or cases:
        case, count = cases[name]
        tasks = [functools.partial(ranks, case, number) for number in range(count)]
        table = pd.DataFrame(run_tasks(tasks, core_count(), processes=True))
        print(
            f"{name}: {count} data sets", verdicts(table).to_string(float_format="{:.2g}".format), sep="\n", flush=True
        )

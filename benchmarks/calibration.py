"""Simulation-based calibration (Talts and others, 2018): python -m benchmarks.calibration [DATA_SETS]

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


class Case(NamedTuple):
    changes: dict[str, Any]
    vary: dict[str, tuple[float, float]]
    engine: str
    bias: float = 1.0  # how many times the cases that the estimate assumes are reported


WEEKS = 24
COMMON = {"horizon": 40, "reports.cases.size": 20, "reports.cases.share": 0.3, "reports.deaths.delay": 1}
TOWN = Case(
    COMMON | {"population": 5000, "disease.initial_share": 0.002},
    {"transmission.r0": (1.5, 2.5), "reports.cases.share": (0.1, 0.6)},
    "agents",
)
NATION = Case(
    COMMON | {"population": 10**7, "reports.deaths.size": 50},
    {"transmission.r0": (1.5, 2.5), "disease.fatality": (0.002, 0.01), "transmission.drift": (0.02, 0.2)},
    "counts",
)


def invented_reports(
    scenario: sirmacro.Scenario, periods: int, seed: int, engine: str, bias: float = 1.0
) -> dict[str, pd.Series]:
    rng, data = np.random.default_rng([seed, 1]), {}
    world = sirmacro.simulate(sirmacro.solve(scenario), scenario.population, 1, seed=seed, engine=engine)
    flows = {"cases": bias * world.paths("new_infections")[0], "deaths": world.paths("dead")[0].diff().shift(-1)}
    for name, flow in flows.items():
        report = getattr(scenario.reports, name)
        mean, size = report.share * scenario.population * flow.shift(report.delay, fill_value=0)[:periods], report.size
        data[name] = pd.Series(rng.negative_binomial(size, size / (size + mean)) if size else rng.poisson(mean))
    return data


def ranks(case: Case, number: int, **how: Any) -> dict[str, float]:
    """By key, the share of the posterior below the truth."""
    rng, base = np.random.default_rng(number), sirmacro.load("us", case.changes)
    truth, how = {key: rng.uniform(*ends) for key, ends in case.vary.items()}, {"chains": 2, "ess": 50} | how
    with warnings.catch_warnings(action="ignore", category=sirmacro.SirmacroWarning):
        data = invented_reports(base.replace(truth), WEEKS, number, case.engine, case.bias)
        how |= {"seed": number + 10**6, "workers": 1, "progress": False}
        draws = sirmacro.estimate(base, **data, vary=case.vary, **how).draws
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
        "nation, cases 15% high": (NATION._replace(bias=1.15), sets // 5),
    }
    for name, (case, count) in cases.items():
        tasks = [functools.partial(ranks, case, number) for number in range(count)]
        table = pd.DataFrame(run_tasks(tasks, core_count(), processes=True))
        print(
            f"{name}: {count} data sets", verdicts(table).to_string(float_format="{:.2g}".format), sep="\n", flush=True
        )

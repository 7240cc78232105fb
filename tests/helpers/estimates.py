"""One invented epidemic, and an estimate from it, for the tests to share."""

import functools
import warnings

import sirmacro
from abm.execution.chunks import run_replicates
from abm.results.ensemble import Ensemble
from abm.settings.options import Settings
from benchmarks.calibration import invented_reports
from experiments.studies.shared.estimates import design_of
from meanfield.support.arrays import sum_rows

NATION = sirmacro.load(
    "us", {"horizon": 30, "population": 10**7, "transmission.r0": 2, "reports.cases": {"share": 0.3, "size": 50}}
)
R0 = {"transmission.r0": (1.5, 2.5)}
QUICK = {"rule": "feedback", "chains": 2, "ess": 50, "seed": 1, "workers": 1, "progress": False}


@functools.cache
def reports():
    with warnings.catch_warnings(action="ignore"):  # or the first test to ask would get them
        return invented_reports(NATION, 24, 1, "counts")


@functools.cache
def estimated():
    return sirmacro.estimate(NATION, cases=reports()["cases"], last=15, vary=R0, **QUICK)


def going_on(estimate, replicates=3):
    """`run`, without its folder."""
    settings = Settings(1, replicates, 1, "counts", estimate.summary["rule"], workers=1, progress=False)
    design = design_of(estimate, settings)
    outcomes, chunks = run_replicates(design, design.solution.catalog.to_store)
    return Ensemble(design, outcomes, lambda rows: (sum_rows(records, rows) for records in chunks))

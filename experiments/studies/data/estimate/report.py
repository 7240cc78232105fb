"""A finished estimation as an Estimate. Its words are in shared/estimates, since a loaded one has the same."""

import dataclasses
from typing import Any

from abm.inference.sampling import LikelihoodValue
from experiments.storage.estimate_files import FILTER_VERSION
from experiments.studies.data.estimate.compute import Estimation
from experiments.studies.shared.estimates import Estimate, described
from experiments.studies.shared.estimates.stored import Stored


def describe(result: Estimation, warnings: list[str]) -> Estimate:
    """The `warnings` are stored with it, and repeated by whatever is made from it."""
    problem = result.problem
    about = {
        "seed": result.seed,
        "read": problem.read,
        "warnings": warnings,
        "results": _results(result),
        "given": problem.scenario.to_toml(),
        "drift": result.drift,
        "filter_version": FILTER_VERSION,
        "priors": [dataclasses.asdict(prior) for prior in problem.priors],
    }
    return described(Stored(result.posterior, result.fit, about, result.past))


def _results(result: Estimation) -> dict[str, Any]:
    answer = result.answer
    if isinstance(answer, LikelihoodValue):
        return {"log_likelihood": answer.log_likelihood, "log_likelihood_se": answer.log_likelihood_se}
    return {"posterior": answer.to_dict("index")}

"""Each kind of result, read into the one form that `plot` draws."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from abm import Ensemble, Prediction, Replicate
from experiments.studies.data.forecast import estimated_bands
from experiments.studies.shared.estimates import Estimate
from experiments.studies.shared.naming import labels_of
from meanfield import Equilibrium, InputError, Scenario, solve
from meanfield.results.units import SHARE, series_unit

Result: TypeAlias = Scenario | Equilibrium | Ensemble | Prediction | Replicate | Estimate


@dataclass(frozen=True)
class Source:
    result: Equilibrium | Ensemble | Prediction | Replicate | Estimate
    scenario: Scenario
    people: int
    kind: str  # what its line and band are, for the legend
    bands: dict[str, pd.DataFrame]  # of each series, by period: q50, and q05 and q95 if it has a spread


def source_of(result: Any, names: list[str]) -> Source:
    """With the bands of the series so named."""
    if isinstance(result, Scenario):
        return _of_equilibrium(solve(result), names)
    if isinstance(result, Equilibrium):
        return _of_equilibrium(result, names)
    if isinstance(result, Ensemble):
        return _of_ensemble(result, names)
    if isinstance(result, Prediction):
        return _of_prediction(result, names)
    if isinstance(result, Replicate):
        return _of_replicate(result, names)
    if isinstance(result, Estimate):
        return _of_estimate(result, names)
    raise InputError(
        "plot takes a scenario, an equilibrium, an ensemble, a prediction, a replicate or an estimate, and this "
        f"is of the type {type(result).__name__}. Of an Optimum, give its equilibrium; a Study has figure(name)."
    )


def scenario_labels(sources: list[Source]) -> list[str]:
    """One for each source. Those of equal scenarios share theirs."""
    texts = [source.scenario.to_toml() for source in sources]
    distinct = {text: source.scenario for text, source in zip(texts, sources, strict=True)}
    by_text = dict(zip(distinct, labels_of(list(distinct.values())), strict=True))
    return [by_text[text] for text in texts]


def _of_equilibrium(equilibrium: Equilibrium, names: list[str]) -> Source:
    bands = {}
    for name in names:
        path = equilibrium.paths[name] if name in equilibrium.paths else equilibrium.series(name)
        bands[name] = pd.DataFrame({"q50": path})
    return Source(equilibrium, equilibrium.scenario, equilibrium.scenario.population, "mean field", bands)


def _of_ensemble(ensemble: Ensemble, names: list[str]) -> Source:
    scenario = ensemble.equilibrium.scenario
    if ensemble.from_estimate:
        why = "given the data,"
    elif scenario.transmission.drift:
        why = "by chance and drift"
    else:
        why = "by chance"
    kind = f"median, and 5% to 95% {why} among {ensemble.agents:,} people"
    return Source(ensemble, scenario, ensemble.agents, kind, {name: ensemble.bands(name) for name in names})


def _of_prediction(prediction: Prediction, names: list[str]) -> Source:
    bands = {}
    for name in names:
        band = prediction.bands(name).rename(columns={"meanfield": "q50"})
        if series_unit(name) == SHARE:  # a Gaussian band can reach below 0, where there are no people
            band = band.clip(lower=0)
        bands[name] = band
    kind = f"mean field, and 5% to 95% in theory among {prediction.agents:,} people"
    return Source(prediction, prediction.equilibrium.scenario, prediction.agents, kind, bands)


def _of_replicate(replicate: Replicate, names: list[str]) -> Source:
    bands = {name: pd.DataFrame({"q50": replicate.series(name)}) for name in names}
    kind = f"replicate {replicate.number} of {replicate.agents:,} agents"
    return Source(replicate, replicate.equilibrium.scenario, replicate.agents, kind, bands)


def _of_estimate(estimate: Estimate, names: list[str]) -> Source:
    assert estimate.scenario is not None
    kind = "median, and 5% to 95% given the data"
    if not estimate.summary["economy_checked"] and any("_change" in name for name in names):
        kind += "; the economy is the model's alone, unchecked"
    return Source(estimate, estimate.scenario, estimate.summary["agents"], kind, estimated_bands(estimate, names))

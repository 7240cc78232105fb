"""The gaps between each rule and replanning, replicate by replicate on common random numbers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import meanfield
from abm.settings.design import Design, make_design
from abm.settings.options import Settings
from experiments.studies.shared.sampling import at_sizes, measure
from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.errors import require_choice, warn

OUTCOMES = ("peak_infected", "attack_rate", "output_trough", "output_loss", "first_year_consumption")
PATHS = ("infected", "output_change")
PATH_PREFIX = "path of "  # marks a whole path among the outcomes
NEAR = 0.1  # in sds: a gap this small changes an sd by a tenth at most
FEW_OUTBREAKS = 8  # too few for an sd to be trusted
ROUNDING = 1e-11  # an sd below this is not noise


class Gap(NamedTuple):
    """A rule's value of one outcome, less that under replanning. A path's gaps are pooled over its periods."""

    agents: int
    rule: str
    outcome: str
    replicates: int
    mean_gap: float
    mean_gap_se: float
    rms_gap: float
    replan_sd: float
    rms_gap_over_sd: float
    sd_ratio: float  # the rule's sd over that under replanning


@dataclass(frozen=True)
class Distances:
    scenario: Scenario
    settings: Settings
    engine: str
    sizes: list[int]
    table: pd.DataFrame  # a Gap for each size, rule, and outcome that varies


def measure_distances(scenario: Scenario, settings: Settings, sizes: list[int]) -> Distances:
    settings = replace(settings, replan_every=1)
    engine = settings.engine_for(scenario)
    require_choice("engine for this study", engine, ("agents", "counts"))  # mesa does not pair replicates
    each_size = at_sizes(settings, sizes)
    equilibrium = meanfield.solve(scenario)
    gaps = []
    for each in each_size:
        gaps += _gaps(make_design(equilibrium, each))
    if not gaps:
        raise InputError(
            "No outcome varies between the outbreaks that take off. Add replicates, or first cases with --initial."
        )
    return Distances(scenario, settings, engine, sizes, pd.DataFrame(gaps))


def _gaps(design: Design) -> list[Gap]:
    rules = ["markov", "feedback"]
    if not design.solution.catalog.has_trigger:  # calendar cannot follow one
        rules.append("calendar")
    took_off, yardstick = _simulate(design, "replan")
    counted = _replicates_to_count(took_off, design.agents)

    rows = []
    for rule in rules:
        _, under_rule = _simulate(design, rule)
        for name, values in under_rule.items():
            replan_sd = _pooled_sd(yardstick[name][counted])
            if replan_sd > ROUNDING:
                gaps = (values - yardstick[name])[counted]
                mean_gaps = gaps.mean(axis=1)
                rms_gap = np.sqrt((gaps**2).mean())
                row = Gap(
                    agents=design.agents,
                    rule=rule,
                    outcome=name,
                    replicates=len(gaps),
                    mean_gap=mean_gaps.mean(),
                    mean_gap_se=mean_gaps.std(ddof=1) / np.sqrt(len(gaps)),
                    rms_gap=rms_gap,
                    replan_sd=replan_sd,
                    rms_gap_over_sd=rms_gap / replan_sd,
                    sd_ratio=_pooled_sd(values[counted]) / replan_sd,
                )
                rows.append(row)
    return rows


def _simulate(design: Design, rule: str) -> tuple[Array, dict[str, Array]]:
    """Which replicates took off, and each outcome and path by replicate and period. An outcome has one column."""
    catalog = design.solution.catalog

    def read_paths(records: Array) -> dict[str, Array]:
        return {PATH_PREFIX + name: catalog.read(name, records).copy() for name in PATHS}

    under_rule = replace(design, settings=replace(design.settings, rule=rule))
    outcomes, paths = measure(under_rule, read_paths)
    took_off = ~outcomes["died_out"].to_numpy()
    values = {name: outcomes[[name]].to_numpy() for name in OUTCOMES}
    return took_off, values | paths


def _replicates_to_count(took_off: Array, agents: int) -> Array:
    """A flag for each replicate: those that took off, or all if those are too few for an sd."""
    counted = took_off
    if took_off.sum() < 2:
        warn(f"Among {agents:,} agents fewer than two outbreaks took off, so all replicates are measured.")
        counted = np.ones_like(took_off)
    if counted.sum() < FEW_OUTBREAKS:
        warn(f"Among {agents:,} agents only {counted.sum()} outbreaks are measured. Add replicates.")
    return counted


def _pooled_sd(values: Array) -> float:
    """The root of the variance between replicates, averaged over the periods."""
    return float(np.sqrt(values.var(axis=0, ddof=1).mean()))

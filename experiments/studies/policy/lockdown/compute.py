"""Four lockdowns, each less no policy, for every group."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import meanfield
from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.studies.policy.lockdown.transfers import recipients, transfer_costing
from experiments.studies.shared.sampling import measure
from meanfield import Equilibrium, InputError, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.results.welfare import consumption_equivalents
from meanfield.scenario.drift import refuse_pulled_drift
from meanfield.scenario.society.cells import apart_from_all
from meanfield.support import limits
from meanfield.support.arrays import Array

RESTRICTION = 0.4
FIRST_WEEK, LAST_WEEK = 20, 44
BUDGET = 0.03  # of pre-epidemic output, whoever receives it
NO_POLICY = "No policy"


class Row(NamedTuple):
    """A policy less no policy. Welfare is the mean field's alone, so it has no mean or quantiles."""

    policy: str
    measure: str  # consumption, attack_rate or welfare
    group: str
    meanfield: float
    mean: float = np.nan
    q05: float = np.nan
    q95: float = np.nan


@dataclass(frozen=True)
class Burden:
    scenario: Scenario
    settings: Settings
    cases: dict[str, Equilibrium]  # by policy, with NO_POLICY first
    table: pd.DataFrame  # the columns of Row, and `agents`
    outcomes: pd.DataFrame  # the mean field's, with a column for each policy


class _Measured(NamedTuple):
    """By "MEASURE.GROUP"."""

    solved: pd.Series
    simulated: pd.DataFrame  # a row for each replicate


def burden_of_lockdown(scenario: Scenario, settings: Settings) -> Burden:
    locked = slice(FIRST_WEEK * 7 // scenario.period_days, (LAST_WEEK + 1) * 7 // scenario.period_days)
    cases = _cases(scenario, locked)
    measured = {policy: _measure_case(case, settings, locked) for policy, case in cases.items()}
    rows = []
    for policy in list(cases)[1:]:
        rows += _paired_rows(policy, measured[policy], measured[NO_POLICY])
        gains = consumption_equivalents(cases[NO_POLICY], cases[policy])
        rows += [Row(policy, "welfare", group, gains[apart_from_all(group)]) for group in scenario.groups]
    table = pd.DataFrame(rows).assign(agents=settings.agents)
    outcomes = pd.DataFrame({policy: case.summary for policy, case in cases.items()}).rename_axis("outcome")
    return Burden(scenario, settings, cases, table, outcomes)


def _cases(scenario: Scenario, locked: slice) -> dict[str, Equilibrium]:
    """`locked` has the periods of the lockdown."""
    informal = [name for name, sector in scenario.sectors.items() if not sector.registered]
    if not informal or not all(recipients(scenario).values()) or locked.stop >= scenario.horizon:
        raise InputError(
            "This study needs an unregistered sector, formal and low-skilled groups, and "
            "a year's horizon. Use developing."
        )
    if len(scenario.groups) > limits.FEW_PARTS:
        raise InputError(f"This study draws each group, and takes at most {limits.FEW_PARTS}. Use compare instead.")

    def during_lockdown(level: float) -> dict[str, Any]:
        return {"steps": [[locked.start, level], [locked.stop, 0]]}

    moves = scenario.to_dict().get("policy", {}).get("moves")  # all that is kept of the scenario's own policy
    free = meanfield.solve(scenario.replace({"policy": {"moves": moves}}))
    lockdown = free.scenario.replace({"policy.onsite_restriction": during_lockdown(RESTRICTION)})
    variants = {
        "Lockdown": lockdown,
        "Fully enforced": lockdown.replace({f'sectors."{name}".enforcement': 1 for name in informal}),
    }
    for label, groups in recipients(scenario).items():
        transfer = {"to": groups, "amount": during_lockdown(transfer_costing(BUDGET, free, groups))}
        variants[f"Transfers to {label}"] = lockdown.replace({"policy.transfer": transfer})
    return {NO_POLICY: free} | {label: meanfield.solve(variant) for label, variant in variants.items()}


def _measure_case(case: Equilibrium, settings: Settings, locked: slice) -> _Measured:
    refuse_pulled_drift(case.scenario, "this study")
    design = make_design(case, settings)
    as_one_replicate = solution_of(case).record[None]
    solved = _measures(case, locked, as_one_replicate)
    _, simulated = measure(design, functools.partial(_measures, design.equilibrium, locked))
    return _Measured(pd.DataFrame(solved).iloc[0], pd.DataFrame(simulated))


def _measures(equilibrium: Equilibrium, locked: slice, records: Array) -> dict[str, Array]:
    """By replicate, each group's mean change in consumption during the lockdown, and its own attack rate."""
    catalog = solution_of(equilibrium).catalog
    found = {}
    for group in catalog.groups:
        found[f"consumption.{group}"] = catalog.read(f"consumption_change.{group}", records)[:, locked].mean(axis=1)
        found[f"attack_rate.{group}"] = catalog.read(f"ever_infected.{group}", records)[:, -1] / catalog.share_of(group)
    return found


def _paired_rows(policy: str, measured: _Measured, without: _Measured) -> list[Row]:
    solved_gaps = measured.solved - without.solved
    gaps = measured.simulated - without.simulated
    rows = []
    for name in solved_gaps.index:
        kind, group = name.split(".", 1)
        low, high = gaps[name].quantile([0.05, 0.95])
        rows.append(Row(policy, kind, group, solved_gaps[name], gaps[name].mean(), low, high))
    return rows

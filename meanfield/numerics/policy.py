"""From a scenario's policy to its arrays: the table of measures, and everything that goes by date."""

import dataclasses

import numpy as np

from meanfield.model import layout
from meanfield.model.layout import Measures
from meanfield.scenario import Scenario
from meanfield.scenario.loading import announcement
from meanfield.scenario.policy.measures import SHORT_PATHS, has_policy_series, moves_of, policy_table
from meanfield.scenario.policy.paths import levels_and_slope
from meanfield.scenario.policy.stoppage import check_economy_survives
from meanfield.scenario.schema import INSTRUMENTS
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channels_of
from meanfield.support.arrays import Array
from meanfield.support.checks import named


def compiled_measures(scenario: Scenario) -> Measures:
    measures, watches = policy_table(scenario)
    table = np.zeros(len(measures), layout.MEASURE)
    where = np.zeros((len(measures), len(channels_of(scenario))), bool)
    who = np.full((len(cells_of(scenario)), len(measures)), layout.UNWATCHED)
    for q, measure in enumerate(measures):
        row = table[q]
        row.floor = measure.floor
        row.instrument = list(INSTRUMENTS).index(measure.instrument)
        row.needs_trigger = bool(measure.name and measure.watches)
        row.holds_inequality = measure.key == SHORT_PATHS["transfer"]
        row.first_watch = measure.watches.start
        row.end_watch = measure.watches.stop
        where[q, measure.channels] = True
        for w in measure.watches:
            own = watches[w].cells
            who[slice(None) if own is None else own, q] = w
        who[~measure.cells, q] = layout.UNBOUND
    return Measures(
        table,
        where,
        who,
        watches=len(watches),
        named_watches=sum(bool(watch.name) for watch in watches),
        borrows=scenario.policy.financing == "debt",
        has_rows=has_policy_series(scenario),
    )


def policy_by_period(scenario: Scenario, horizon: int | None = None) -> Array:
    """To the scenario's horizon or another. No trigger is in force."""
    calendar = dataclasses.replace(scenario.calendar, horizon=horizon or scenario.horizon)
    policy = layout.no_policy(calendar.horizon)
    for field in ("imports", "change"):
        path = getattr(scenario.transmission, field) or 0.0
        policy[field], policy[f"{field}_slope"] = levels_and_slope(path, calendar)
    measures = policy_table(scenario).measures
    for q, measure in enumerate(measures):
        policy["measures"][:, q], policy["measures_slope"][:, q] = measure.levels_and_slope(
            calendar, announcement(scenario)
        )
    for m, move in enumerate(moves_of(scenario)):
        policy["moves"][:, m], policy["moves_slope"][:, m] = levels_and_slope(move.path, calendar)
    transfer = scenario.policy.transfer
    if transfer and transfer.hold_inequality:
        with named("policy.transfer.hold_inequality"):
            first, last = (scenario.calendar.period_of(moment) for moment in transfer.hold_inequality)
            if last < first:
                raise ValueError("ends before it starts. Write [first, last].")
        policy["hold_inequality"][max(first, 0) : max(last + 1, 0)] = 1
    check_economy_survives(scenario, policy["measures"][:, : len(measures)])
    return policy


def has_imports(scenario: Scenario) -> bool:
    """Whether any come by date, and so can start an outbreak."""
    return bool(policy_by_period(scenario)["imports"].any())

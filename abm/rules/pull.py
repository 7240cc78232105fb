"""The pull on the drift: what people and governments do about an epidemic, beyond the model's own choices.

A step of the log contact rate gains  − damping × log R − reaction × log(share infectious / tolerated).
R is the cases that somebody now infectious would cause in all, were this period's contacts and people at risk to last.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.bridge import (
    Economy,
    Solution,
    Workspace,
    channel_risk,
    contact_channels,
    infectious_periods,
    prevalence,
)
from meanfield.compiler.jit import compiled, kernel
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

MOST_LOG_R = 3.0  # either way, since R is near 0 where nearly nobody is at risk


@by_address
class Pull(NamedTuple):
    damping: float
    reaction: float
    tolerated: float
    lifetimes: Array  # (G, S): the infectiousness, summed over periods, of a case who was infected in that state
    terms: Array  # (G, W, K): scratch, for the parts of τ


def pull_of(solution: Solution) -> Pull:
    transmission = solution.scenario.transmission
    economy = solution.economy
    course = economy.course
    lifetimes = np.zeros(course.states.shape)
    if transmission.is_pulled:
        for state in np.flatnonzero(course.states["susceptibility"].any(axis=0)):
            for_ever = solution.scenario.horizon
            lifetimes[:, state] = np.minimum(infectious_periods(course, course.states["onset"][0, state]), for_ever)
    terms = np.zeros((len(economy.cells), course.wary, len(economy.channels)))
    strengths = (transmission.damping, transmission.reaction) if transmission.is_pulled else (0.0, 0.0)
    return Pull(float(strengths[0]), float(strengths[1]), float(transmission.tolerated), lifetimes, terms)


@compiled
def _pull(pull: Pull, economy: Economy, masses: Array) -> float:
    """From `pull.terms`, and masses (G, S) as shares. It is 0 while nobody can infect anybody."""
    states = economy.course.states
    spreading = 0.0
    caused = 0.0
    for g in range(len(states)):
        for s in range(states.shape[1]):
            state = states[g, s]
            spreading += masses[g, s] * state.infectiousness
            if state.susceptibility > 0.0:
                for k in range(contact_channels(economy)):
                    caused += masses[g, s] * state.susceptibility * pull.terms[g, state.kind, k] * pull.lifetimes[g, s]
    if not (spreading > 0.0 and caused > 0.0):
        return 0.0
    log_r = min(max(math.log(caused / spreading), -MOST_LOG_R), MOST_LOG_R)
    return -pull.damping * log_r - pull.reaction * math.log(prevalence(economy.course, masses) / pull.tolerated)


@kernel
def pull_after_decision(pull: Pull, economy: Economy, work: Workspace) -> float:
    """Of the period that the workspace has just decided."""
    contacts = work.choices.contacts
    for g in range(len(contacts)):
        for kind in range(economy.course.wary):
            for k in range(contacts.shape[2]):
                pull.terms[g, kind, k] = channel_risk(contacts[g, kind, k], work.totals.pressure[g, k], 1.0)
    return _pull(pull, economy, work.masses)


@kernel
def pulls_in_lanes(pull: Pull, economy: Economy, masses: Array, terms: Array, pulls: Array) -> None:
    """Fills `pulls` (R,), from a period's masses (R, G, S) and terms (G, W, K, R)."""
    for r in range(len(pulls)):
        for g in range(len(terms)):
            for kind in range(terms.shape[1]):
                for k in range(terms.shape[2]):
                    pull.terms[g, kind, k] = terms[g, kind, k, r]
        pulls[r] = _pull(pull, economy, masses[r])

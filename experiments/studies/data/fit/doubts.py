"""How well a fitted policy meets its data, and the warnings about one that should not be believed."""

from dataclasses import dataclass

import numpy as np

from experiments.studies.data.fit.targets import MobilityTarget, OutputTarget
from meanfield import Equilibrium
from meanfield.solving.fitting import CEILING, LEAST_CLOSURE, Fitter
from meanfield.support.arrays import Array
from meanfield.support.display import plural
from meanfield.support.errors import warn

MATCHED = 1e-6
BELIEVABLE_TAX = 3.0  # the optimal taxes of the papers are under 1
BELIEVABLE_FALL = 0.6  # in output
ABRUPT = 0.05  # a level from which a policy should not drop to 0


@dataclass(frozen=True)
class Match:
    periods: int  # that have data
    met: int  # of those: where the policy is free, between 0 and its ceiling
    unneeded: int  # where the model falls further than the data with no policy
    unreached: Array  # the periods in which it falls less, even at the ceiling
    largest_error: float  # where the policy is free
    largest_shortfall: float  # where the data are not reached


def match_of(policy: Array, instrument: str, data: Array, model: Array) -> Match:
    """`data` and `model` are changes by period, and NaN outside the fit."""
    miss = model - data
    in_fit = ~np.isnan(data)
    is_free = in_fit & (policy > LEAST_CLOSURE) & (policy < CEILING[instrument])
    unreached = np.flatnonzero(in_fit & (miss > MATCHED))
    return Match(
        periods=int(in_fit.sum()),
        met=int(is_free.sum()),
        unneeded=int((in_fit & (miss < -MATCHED)).sum()),
        unreached=unreached,
        largest_error=np.abs(miss[is_free]).max(initial=0.0),
        largest_shortfall=miss[unreached].max(initial=0.0),
    )


def warn_about_policy(
    equilibrium: Equilibrium, fitter: Fitter, target: MobilityTarget | OutputTarget, match: Match
) -> None:
    _warn_about_match(fitter.instrument, match)
    from_mobility_alone = isinstance(target, MobilityTarget) and target.output is None
    _warn_if_beyond_belief(equilibrium, fitter, from_mobility_alone)
    if target.file_ends_first:
        last_fitted = int(np.flatnonzero(~np.isnan(target.data))[-1])
        _warn_if_cut_off(equilibrium, fitter, last_fitted)


def in_words(instrument: str) -> str:
    return instrument.replace("_", " ")


def _warn_about_match(instrument: str, match: Match) -> None:
    if len(match.unreached):
        warn(
            f"In {plural(len(match.unreached), 'period')} the data cannot be reached: even with the "
            f"{in_words(instrument)} at its ceiling of {CEILING[instrument]:g}, the data fall by up to "
            f"{100 * match.largest_shortfall:.1f} points more than the model. Raise enforcement, or fit another group."
        )
    if match.unneeded == match.periods:
        warn(
            f"No {in_words(instrument)} is fitted, because people in the model cut back more than the data show even "
            "without one. Check the data's unit."
        )


def _warn_if_beyond_belief(equilibrium: Equilibrium, fitter: Fitter, from_mobility_alone: bool) -> None:
    instrument = fitter.instrument
    highest = fitter.levels_in(equilibrium).max()
    fall = -equilibrium.summary["output_trough"]
    is_huge_tax = instrument == "consumption_tax" and highest > BELIEVABLE_TAX
    is_huge_fall = from_mobility_alone and fall > BELIEVABLE_FALL
    if not (is_huge_tax or is_huge_fall):
        return
    if from_mobility_alone:
        advice = "Hours fall by less than mobility does: give --income too, or a --pass-through below 1."
    else:
        advice = "Fit the instrument closure instead."
    warn(
        f"The fitted policy is beyond belief: the {in_words(instrument)} reaches {highest:,.0%}, and output falls by "
        f"{fall:.0%}. {advice}"
    )


def _warn_if_cut_off(equilibrium: Equilibrium, fitter: Fitter, last_fitted: int) -> None:
    scenario = equilibrium.scenario
    policy = fitter.levels_in(equilibrium)
    after = last_fitted + 1
    if after < len(policy) and policy[last_fitted] > ABRUPT and policy[after] == 0:
        when = f"on {scenario.calendar.date_of(after)}" if scenario.start else f"in period {after}"
        warn(
            f"The {in_words(fitter.instrument)} drops from {policy[last_fitted]:.0%} to zero {when}, only because "
            f"the file ends. Give later data, or set {fitter.key} in the scenario: that applies outside the data."
        )

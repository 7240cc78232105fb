"""Fits of a policy to mobility or income, and of r0 to the date of the peak. Targets are arrays by period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from meanfield.model.accounts import OUTPUT
from meanfield.model.layout import NOWHERE, STEERING, Economy, no_policy
from meanfield.model.path import Path
from meanfield.numerics.marching import Problem
from meanfield.numerics.reproduction import before_any_outbreak
from meanfield.numerics.search import Search
from meanfield.numerics.steady import SteadyState, steady_state
from meanfield.results.equilibrium import Equilibrium
from meanfield.scenario import Scenario
from meanfield.scenario.loading import all_paths
from meanfield.scenario.policy.lockdown import LOCKDOWN, lockdown_table
from meanfield.scenario.policy.measures import SHORT_PATHS, policy_table
from meanfield.scenario.policy.paths import levels_and_slope
from meanfield.scenario.society.channels import channels_of
from meanfield.solving.initial import initial_masses
from meanfield.solving.solver import pose, solve_from
from meanfield.solving.surprises import has_surprises
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, SolveError

CEILING = {"consumption_tax": 50.0, "onsite_restriction": 0.99, "closure": 0.99}
LEAST_CLOSURE = 1e-6  # any closure holds hours to their level before the epidemic, and one of 0 does not
MOST_TRIES = 2  # of a period without a closure, as the other periods' closures settle
HOURS_TO_SPARE = 1e-7  # or rounding would call for a cap just where people already keep under it
R0_RANGE = (0.5, 12.0)


class _Posed(NamedTuple):
    scenario: Scenario
    steady: SteadyState
    masses: Array
    problem: Problem
    measure: int  # the one that is fitted

    @property
    def levels(self) -> Array:
        """A view of its path in the problem, which starts as the scenario's own."""
        return self.problem.policy["measures"][:, self.measure]


@dataclass
class Fitter:
    """Holds what one fit remembers from one trial to the next."""

    instrument: str
    tracked: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.search = Search()
        self.monthly_levels: Array | None = None

    @property
    def key(self) -> str:
        """Of the path that is fitted."""
        return f"{LOCKDOWN}.level" if self.instrument == "closure" else SHORT_PATHS[self.instrument]

    def levels_in(self, equilibrium: Equilibrium) -> Array:
        scenario = equilibrium.scenario
        if self.instrument != "closure":
            return equilibrium.series(self.instrument)
        return levels_and_slope(all_paths(scenario).get(self.key, 0.0), scenario.calendar)[0]

    def _with_measure(self, scenario: Scenario) -> Scenario:
        """At 0, where the scenario lacks it."""
        if has_surprises(scenario):
            raise InputError(
                "A fitted policy is known from period 0, so it cannot have policy.announced, policy.trigger or a "
                "measure with a when. Remove them, and set them on the fitted scenario."
            )
        if self.instrument != "closure":
            return scenario if self.instrument in scenario.policy.model_fields_set else scenario.replace({self.key: 0})
        scenario = scenario.replace({LOCKDOWN: lockdown_table(scenario)})
        table = policy_table(scenario)
        if table.measures[table.place_of(self.key)].fatigue:
            raise InputError(
                f"A fit finds the closure as it acts, so it cannot have {LOCKDOWN}.fatigue. Set that to 0."
            )
        if not any(channels_of(scenario)[k].sector for k in table.measures[table.place_of(self.key)].channels):
            raise InputError(
                f"{LOCKDOWN}.where closes no work and no shops, so no level of it can match hours or output. Add "
                '"work" to it, or give that measure another name.'
            )
        return scenario

    def _pose(self, scenario: Scenario) -> _Posed:
        scenario = self._with_measure(scenario)
        steady = steady_state(scenario, self.tracked)
        masses = initial_masses(scenario, steady)
        problem = pose(scenario, steady, masses)
        measure = policy_table(scenario).place_of(self.key)
        if problem.policy["measures_slope"][:, measure].any():
            raise InputError(f"{self.key} is per_infected, which a fit cannot keep. Set it to 0 first.")
        return _Posed(scenario, steady, masses, problem, measure)

    def _solved(self, posed: _Posed, levels: Array) -> Equilibrium:
        fitted = posed.scenario.replace({self.key: np.trim_zeros(levels, "b")})
        return solve_from(fitted, posed.steady, posed.masses, self.search)

    def as_it_is(self, scenario: Scenario) -> Equilibrium:
        steady = steady_state(scenario, self.tracked)
        return solve_from(scenario, steady, initial_masses(scenario, steady), self.search)

    def moves_hours(self, scenario: Scenario) -> bool:
        """With log utility and no other work to turn to, a restriction lowers pay and leaves hours as they are."""
        scenario = self._with_measure(scenario)
        economy = steady_state(scenario, self.tracked).economy
        policy = no_policy(2)
        policy["measures"][1, policy_table(scenario).place_of(self.key)] = 0.5
        hours = before_any_outbreak(economy, policy).choices.households["onsite_hours"][..., 0]
        before, after = hours @ (economy.cells["tracked"] * economy.cells["share"])
        return bool(after < before * (1 - 1e-6))

    def follow_hours(self, scenario: Scenario, targets: Array) -> Equilibrium:
        """The least level in each period that holds the tracked onsite hours at or under their target.

        `targets` are relative to before the epidemic, and NaN where there is none. The level is one more unknown of
        the period, with min(level, gap) = 0 as its equation.
        """
        posed = self._pose(scenario)
        in_fit = ~np.isnan(targets)
        posed.levels[in_fit] = 0.0
        if self.instrument != "closure":
            levels, _ = self._steer(posed, targets, in_fit, 0.0)
            return self._solved(posed, levels)
        return self._solved(posed, self._close_where_needed(posed, targets + HOURS_TO_SPARE, in_fit))

    def _close_where_needed(self, posed: _Posed, targets: Array, in_fit: Array) -> Array:
        """Only periods that miss their target without a closure get one.

        Hours jump as a closure leaves 0, and a light one can raise them by making work safer. So the search starts
        from none, and a period that does with the least closure is tried again without it.
        """
        is_closed = np.zeros_like(in_fit)
        tries = np.zeros(len(targets), int)
        while True:
            posed.levels[in_fit] = 0.0
            levels, hours = self._steer(posed, targets, is_closed, LEAST_CLOSURE)
            is_spared = is_closed & (levels <= LEAST_CLOSURE) & (tries < MOST_TRIES)
            is_missed = ~is_closed & (hours > targets)
            if not (is_spared | is_missed).any():
                return levels
            tries += is_spared
            is_closed = is_closed & ~is_spared | is_missed

    def _steer(self, posed: _Posed, targets: Array, periods: Array, least: float) -> tuple[Array, Array]:
        """In these `periods`, from the `least` level up. Returns every period's level, and its tracked hours."""
        ceiling = CEILING[self.instrument]
        policy = posed.problem.policy
        posed.levels[periods] = least
        policy["hours_target"] = np.where(periods, targets, np.nan)
        policy["steered"] = np.where(periods, posed.measure, NOWHERE)
        policy["ceiling"] = ceiling - least
        path = self.search.solve(posed.problem)
        added = path.unknowns[:, STEERING]
        levels = np.where(added < 1e-11, posed.levels, np.minimum(posed.levels + added, ceiling))
        return levels, _tracked_hours(posed.steady.economy, path)

    def follow_output(self, scenario: Scenario, spells: Array, weights: Array, targets: Array) -> Equilibrium:
        """One level for each spell: the least at which `weights[spell] @ output_change` is at or under its target.

        `spells` gives each period's spell, or −1. This is Newton's method on min(level, gap) = 0.
        """
        posed = self._pose(scenario)
        steady = posed.steady
        own = posed.levels.copy()
        ceiling = CEILING[self.instrument]

        def gaps(levels: Array) -> Array:
            posed.levels[:] = np.where(spells < 0, own, levels[spells])
            output = self.search.solve(posed.problem).totals.sectors["output"] @ steady.economy.sectors["price_before"]
            return targets - weights @ (output / steady.record[OUTPUT, 0] - 1)

        def unmet(levels: Array, gap: Array) -> Array:
            return np.minimum(levels, np.maximum(levels - ceiling, gap))

        levels = np.zeros(len(targets)) if self.monthly_levels is None else self.monthly_levels
        gap = gaps(levels)
        for _ in range(60):
            residual = unmet(levels, gap)
            if np.abs(residual).max() < 1e-9:
                self.monthly_levels = levels
                return self._solved(posed, posed.levels.copy())
            free = residual == gap
            jacobian = np.eye(len(levels))
            for spell, nudge in enumerate(np.eye(len(levels)) * 1e-5):
                if free[spell] or residual[spell]:
                    jacobian[free, spell] = (gaps(levels + nudge) - gap)[free] / 1e-5
            step = np.linalg.lstsq(jacobian, -residual)[0]
            for halvings in range(8):
                trial = np.clip(levels + step / 2**halvings, 0.0, ceiling)
                trial_gap = gaps(trial)
                if np.linalg.norm(unmet(trial, trial_gap)) < np.linalg.norm(residual):
                    break
            levels = trial
            gap = trial_gap
        raise SolveError("The fit to income did not converge. Check the series' units, or fit a shorter window.")


def _tracked_hours(economy: Economy, path: Path) -> Array:
    """By period, relative to before the epidemic."""
    masses = path.totals.kinds["mass"] * economy.cells["tracked"][:, None]
    hours = (masses * path.choices.households["onsite_hours"]).sum(axis=(1, 2))
    return hours / masses.sum(axis=(1, 2)) / economy.tracked_hours_before


def peak_time(infected: Array) -> float:
    """The top of the parabola through the highest period and its neighbours."""
    top = int(infected.argmax())
    if not 0 < top < len(infected) - 1:
        return float(top)
    before, at, after = infected[top - 1 : top + 2]
    return top + (after - before) / (2 * (2 * at - before - after))


def fit_r0(
    scenario: Scenario, series: str, period: int, solve: Callable[[Scenario], Equilibrium], r0: float
) -> Equilibrium:
    """The r0 at which a series peaks in this period. `solve` may fit a policy too. The search starts from `r0`."""
    solved: dict[float, Equilibrium] = {}

    def lateness(trial: float) -> float:
        if trial not in solved:
            solved[trial] = solve(scenario.replace({"transmission.r0": trial}))
        infected = solved[trial].series(series)
        if infected.argmax() == 0 and solved[trial].summary["attack_rate"] < 0.5:  # too weak to take off at all
            return float(scenario.horizon)
        return peak_time(infected) - period

    def unreachable() -> InputError:
        tops = [int(one.series(series).argmax()) for one in solved.values()]
        peaks = sorted(top for top in tops if top > 0) or [0]
        return InputError(
            f"No r0 puts the peak in period {period}. With r0 from {min(solved):.2f} to {max(solved):.2f}, it comes in "
            f"periods {peaks[0]} to {peaks[-1]}. Check the date, or change start or disease.initial_share."
        )

    near = min(max(r0, 1.05), R0_RANGE[1])
    factor = 1.1 if lateness(near) > 0 else 1 / 1.1
    try:
        while lateness(near * factor) * lateness(near) > 0:
            near *= factor
            if not R0_RANGE[0] < near < R0_RANGE[1]:
                raise unreachable()
    except (InputError, SolveError):
        raise unreachable() from None
    best = scipy.optimize.brentq(lateness, near, near * factor, xtol=1e-6)
    if abs(lateness(best)) > 0.5:  # the peak jumped over that period, from one wave to another
        raise unreachable()
    return solved[best]

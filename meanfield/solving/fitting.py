"""Fits of a policy to mobility or income, and of r0 to the date of the peak. Targets are arrays by period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from meanfield.model.accounts import OUTPUT
from meanfield.model.layout import no_policy
from meanfield.numerics.economy import POLICY_FIELDS, POLICY_UNKNOWNS
from meanfield.numerics.marching import Problem
from meanfield.numerics.reproduction import before_any_outbreak
from meanfield.numerics.search import Search
from meanfield.numerics.steady import SteadyState, steady_state
from meanfield.results.equilibrium import Equilibrium
from meanfield.scenario import Scenario
from meanfield.solving.initial import initial_masses
from meanfield.solving.solver import pose, solve_from
from meanfield.solving.surprises import has_surprises
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, SolveError

CEILING = {"consumption_tax": 50.0, "onsite_restriction": 0.99}
R0_RANGE = (0.5, 12.0)


@dataclass
class Fitter:
    """Holds what one fit remembers from one trial to the next."""

    instrument: str
    tracked: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.search = Search()
        self.monthly_levels: Array | None = None

    def _pose(self, scenario: Scenario) -> tuple[SteadyState, Array, Problem]:
        steady = steady_state(scenario, self.tracked)
        masses = initial_masses(scenario, steady)
        return steady, masses, pose(scenario, steady, masses)

    def _solved(self, scenario: Scenario, steady: SteadyState, masses: Array, levels: Array) -> Equilibrium:
        fitted = scenario.replace({f"policy.{self.instrument}": np.trim_zeros(levels, "b")})
        return solve_from(fitted, steady, masses, self.search)

    def _own_levels(self, scenario: Scenario, problem: Problem) -> Array:
        """The scenario's path, which stays in force outside the data's window."""
        if has_surprises(scenario):
            raise InputError(
                "A fitted policy is known from period 0, so it cannot have policy.announced or policy.trigger. "
                "Remove them, and set them on the fitted scenario."
            )
        field = POLICY_FIELDS[self.instrument]
        if problem.policy[f"{field}_slope"].any():
            raise InputError(f"policy.{self.instrument} is per_infected, which a fit cannot keep. Set it to 0 first.")
        return problem.policy[field]

    def as_it_is(self, scenario: Scenario) -> Equilibrium:
        steady, masses, _ = self._pose(scenario)
        return solve_from(scenario, steady, masses, self.search)

    def moves_hours(self, scenario: Scenario) -> bool:
        """With log utility and no other work to turn to, a restriction lowers pay and leaves hours as they are."""
        economy = steady_state(scenario, self.tracked).economy
        policy = no_policy(2)
        policy[POLICY_FIELDS[self.instrument]][1] = 0.5
        hours = before_any_outbreak(economy, policy).choices.households["onsite_hours"][..., 0]
        before, after = hours @ (economy.cells["tracked"] * economy.cells["share"])
        return bool(after < before * (1 - 1e-6))

    def follow_hours(self, scenario: Scenario, targets: Array) -> Equilibrium:
        """The least level in each period that holds the tracked onsite hours at or under their target.

        `targets` are relative to before the epidemic, and NaN where there is none. The level is one more unknown of
        the period, with min(level, gap) = 0 as its equation.
        """
        steady, masses, problem = self._pose(scenario)
        own = self._own_levels(scenario, problem)
        problem.policy["hours_target"] = targets
        problem.policy["ceiling"] = CEILING[self.instrument]
        problem.policy["steered"] = POLICY_UNKNOWNS[self.instrument]
        found = self.search.solve(problem).unknowns[:, POLICY_UNKNOWNS[self.instrument]]
        found = np.where(found < 1e-11, 0.0, np.minimum(found, CEILING[self.instrument]))
        return self._solved(scenario, steady, masses, np.where(np.isnan(targets), own, found))

    def follow_output(self, scenario: Scenario, spells: Array, weights: Array, targets: Array) -> Equilibrium:
        """One level for each spell: the least at which `weights[spell] @ output_change` is at or under its target.

        `spells` gives each period's spell, or −1. This is Newton's method on min(level, gap) = 0.
        """
        steady, masses, problem = self._pose(scenario)
        own = self._own_levels(scenario, problem).copy()
        ceiling = CEILING[self.instrument]
        field = POLICY_FIELDS[self.instrument]

        def gaps(levels: Array) -> Array:
            problem.policy[field] = np.where(spells < 0, own, levels[spells])
            output = self.search.solve(problem).totals.sectors["output"] @ steady.economy.sectors["price_before"]
            return targets - weights @ (output / steady.record[OUTPUT, 0] - 1)

        def unmet(levels: Array, gap: Array) -> Array:
            return np.minimum(levels, np.maximum(levels - ceiling, gap))

        levels = np.zeros(len(targets)) if self.monthly_levels is None else self.monthly_levels
        gap = gaps(levels)
        for _ in range(60):
            residual = unmet(levels, gap)
            if np.abs(residual).max() < 1e-9:
                self.monthly_levels = levels
                return self._solved(scenario, steady, masses, problem.policy[field].copy())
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

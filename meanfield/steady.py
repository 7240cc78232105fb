"""The pre-epidemic steady state, and the calibration of productivity, disutility and transmission to it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import optimize

from meanfield.economy import uncalibrated_economy
from meanfield.errors import InputError, SolveError
from meanfield.jit import Array
from meanfield.model import layout
from meanfield.model.accounts import FIRST_GROUP_ROW, INEQUALITY, ONSITE_HOURS, group_row, record_path
from meanfield.model.layout import AT_RISK, Choices, Economy, Totals
from meanfield.model.path import evaluate_blocks, new_block
from meanfield.scenario import Scenario

TOLERANCE = 1e-12


class SteadyState(NamedTuple):
    economy: Economy  # calibrated
    values: Array  # (G, 4)
    record: Array  # one period, in the form of model.accounts
    contact_rate: float


def steady_state(scenario: Scenario, tracked: Collection[str] = ()) -> SteadyState:
    """`tracked` names the groups whose onsite hours a fit follows."""
    calm = _CalmEconomy(scenario, tracked)
    calm.meet_targets()
    economy, block = calm.economy, calm.block
    economy.sectors["price_before"] = block.choices.prices
    rate = contact_rate(scenario, economy.infectious_exit)
    economy = _with_transmission(scenario, economy, block.choices, block.totals, rate)

    record = np.zeros((group_row(economy, len(economy.groups)), 1))
    choices, totals = (type(arrays)(*(a[None] for a in arrays)) for arrays in (block.choices, block.totals))
    record_path(economy, choices, block.masses[None], totals, np.zeros(len(economy.groups)), record)
    is_tracked = economy.groups["tracked"]
    onsite = record[FIRST_GROUP_ROW:].reshape(len(is_tracked), -1)[:, ONSITE_HOURS]
    economy = economy._replace(
        unknowns_before=block.unknowns.copy(),
        inequality_before=float(record[INEQUALITY, 0]),
        tracked_hours_before=float(is_tracked @ onsite / (is_tracked @ economy.groups["share"])) if tracked else np.nan,
    )
    return SteadyState(economy, calm.values(), record, rate)


class _CalmEconomy:
    """A period with everybody susceptible and no policy, as a function of its unknowns and the free parameters."""

    def __init__(self, scenario: Scenario, tracked: Collection[str]) -> None:
        self.economy = uncalibrated_economy(scenario, tracked)
        self.outputs = np.array([sector.output or np.nan for sector in scenario.sectors.values()])
        self.hours = np.array([job.hours or np.nan for group in scenario.groups.values() for job in group.jobs])
        self.free_sectors, self.free_jobs = ~np.isnan(self.outputs), ~np.isnan(self.hours)
        self.block = new_block(self.economy, float)
        self.block.masses[:, layout.SUSCEPTIBLE] = self.economy.groups["share"]
        self.policy = layout.no_policy(1)

    def evaluate(self) -> None:
        block = self.block
        evaluate_blocks(self.economy, self.policy, block.inputs[None], block, block.outputs[None])

    def residuals(self, guess: Array) -> Array:
        block, economy = self.block, self.economy
        unknowns, productivities, disutilities = np.split(guess, np.cumsum([len(block.unknowns), self.free_sectors.sum()]))
        block.unknowns[:] = unknowns
        economy.sectors["productivity"][self.free_sectors] = np.exp(productivities)
        economy.jobs["disutility"][self.free_jobs] = np.exp(disutilities)
        self.evaluate()
        output_gaps = np.log(block.totals.sectors["output"] / self.outputs)[self.free_sectors]
        hours_gaps = np.log(block.choices.work["hours"][:, AT_RISK] / self.hours)[self.free_jobs]
        return np.concatenate([block.residuals, output_gaps, hours_gaps])

    def meet_targets(self) -> None:
        guess = self._rough_guess()
        with np.errstate(all="ignore"):
            residuals = self.residuals(guess)
            for _ in range(100):
                error = np.linalg.norm(residuals)
                if error < TOLERANCE:
                    return
                jacobian = np.array([self.residuals(guess + nudge) - residuals for nudge in 1e-7 * np.eye(len(guess))])
                if not np.isfinite(jacobian).all():
                    break
                step = np.linalg.lstsq(jacobian.T / 1e-7, -residuals)[0]
                step *= min(1, 3 / np.abs(step).max())
                for _ in range(30):
                    residuals = self.residuals(guess + step)
                    if np.linalg.norm(residuals) < error:
                        break
                    step /= 2
                guess = guess + step
        raise SolveError(
            "The pre-epidemic steady state did not converge. Check that the sectors' output or productivity, and "
            "the jobs' hours or disutility, are in consistent units and none is extreme."
        )

    def _rough_guess(self) -> Array:
        """Orders of magnitude only: one wage in a sector, and every household with the mean income."""
        economy = self.economy
        sectors, jobs = economy.sectors, economy.jobs
        curvature = 1 + 1 / economy.frisch
        hours = np.where(self.free_jobs, self.hours, jobs["disutility"] ** (-1 / curvature))
        labor = np.bincount(jobs["sector"], economy.groups["share"][jobs["group"]] * jobs["efficiency"] * hours)
        outputs = np.where(self.free_sectors, self.outputs, sectors["productivity"] * labor ** sectors["returns"])
        prices = sectors["spending"] * outputs ** (-1 / economy.goods_elasticity)
        prices /= prices[0]
        wages, income = prices * outputs / labor, float(prices @ outputs)
        self.economy = economy._replace(income_unit=income)
        logged = [
            prices[1:],
            wages[economy.markets["sector"]],
            np.full(layout.KINDS * len(economy.groups), 1 / income),
            (outputs / labor ** sectors["returns"])[self.free_sectors],
            (wages[jobs["sector"]] * jobs["efficiency"] / income / hours ** (curvature - 1))[self.free_jobs],
        ]
        return np.concatenate([np.zeros(layout.FISCAL_UNKNOWNS), np.log(np.concatenate(logged))])

    def values(self) -> Array:
        """The fixed point of the Bellman equations, which are affine in the next values when nobody is infectious."""
        block, probe = self.block, 1e6  # a large probe keeps the slopes exact, which 1 / (1 − β) magnifies
        self.evaluate()
        flow = block.values.copy()
        slopes = np.zeros((*flow.shape, layout.LIVING_STATES))
        for state in range(layout.LIVING_STATES):
            block.next_values[:] = probe * (np.arange(layout.LIVING_STATES) == state)
            self.evaluate()
            slopes[..., state] = (block.values - flow) / probe
        return np.linalg.solve(np.eye(layout.LIVING_STATES) - slopes, flow[..., None])[..., 0]


def _with_transmission(scenario: Scenario, economy: Economy, choices: Choices, totals: Totals, rate: float) -> Economy:
    shares = scenario.transmission
    weights = np.array([sector.contact_weight for sector in scenario.sectors.values()])
    weights = rate * weights / weights.sum()
    onsite = economy.groups["share"] @ choices.contacts["exposure"][:, len(weights) : -1]
    economy.sectors["consumption_contact"] = shares.consumption * weights / totals.sectors["demand"] ** 2
    economy.sectors["work_contact"] = shares.work * weights / np.where(onsite > 0, onsite, np.inf) ** 2
    return economy._replace(random_contact=rate * max(0.0, 1 - shares.consumption - shares.work))


def contact_rate(scenario: Scenario, exit_chance: float) -> float:
    """ξ, the new cases that one case causes in a period of plain SIR."""
    transmission, first = scenario.transmission, scenario.disease.initial_share
    if transmission.contact_rate is not None:
        return transmission.contact_rate
    if transmission.r0 is not None:
        return transmission.r0 * exit_chance

    def excess_removed(rate: float) -> float:
        susceptible, infectious = 1 - first, first
        for _ in range(scenario.horizon - 1):
            new = min(1.0, rate * infectious) * susceptible
            susceptible, infectious = susceptible - new, infectious * (1 - exit_chance) + new
        return 1 - susceptible - infectious - (transmission.attack_rate or 0.0)

    highest = 50 * exit_chance
    if not excess_removed(0.0) <= 0 <= excess_removed(highest):
        raise InputError(
            f"transmission.attack_rate is {transmission.attack_rate:g}, which no contact rate gives from "
            f"disease.initial_share = {first:g} within a horizon of {scenario.horizon}. "
            "Change one of these, or set transmission.r0 instead."
        )
    return float(optimize.brentq(excess_removed, 0.0, highest, xtol=1e-15))

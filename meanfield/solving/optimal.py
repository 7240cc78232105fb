"""The containment policy that maximises welfare."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from meanfield.numerics.linearization import require_linearizable
from meanfield.numerics.marching import Guess
from meanfield.numerics.search import Search
from meanfield.numerics.steady import steady_state
from meanfield.results.equilibrium import Equilibrium, solution_of
from meanfield.results.solution import Outlook
from meanfield.results.units import outcomes_html
from meanfield.results.welfare import consumption_equivalents
from meanfield.scenario import Scenario
from meanfield.scenario.loading import announcement
from meanfield.scenario.policy.measures import SHORT_PATHS, policy_table, triggers_of
from meanfield.scenario.schema import INSTRUMENTS
from meanfield.solving.initial import initial_masses
from meanfield.solving.solver import solve_from, warn_about
from meanfield.support.arrays import Array
from meanfield.support.display import Shown
from meanfield.support.errors import InputError, SolveError, require_choice, warn

HIGHEST = {"consumption_tax": 10.0, "onsite_restriction": 0.99}
GRADIENT_TOLERANCE = 1e-5  # in lifetime utility, per unit of one period's instrument


@dataclass(frozen=True, repr=False)
class Optimum(Shown):
    """`welfare_gain` is by group and for "all": the lasting rise in consumption that is worth as much as the policy."""

    equilibrium: Equilibrium
    baseline: Equilibrium  # with the instrument at 0
    instrument: str
    policy: Array  # by period
    slope: float | None  # of a proportional rule
    welfare_gain: dict[str, float]

    def _headline(self) -> str:
        return (
            f"Optimum of '{self.equilibrium.scenario.name}': {self.instrument} up to {self.policy.max():.1%}, "
            f"which gains {self.welfare_gain['all']:.3%} of lasting consumption"
        )

    def _html(self) -> str:
        return outcomes_html(pd.DataFrame({"baseline": self.baseline.summary, "optimum": self.equilibrium.summary}))


class Welfare:
    """Welfare and its exact gradient, as a function of one instrument. Each call starts from the last solution."""

    def __init__(self, scenario: Scenario, instrument: str) -> None:
        self.scenario = scenario.replace({f"policy.{instrument}": 0})
        self.instrument = instrument
        self.steady = steady_state(self.scenario)
        require_linearizable(
            self.steady.economy,
            scenario.horizon,
            "The search for the best policy",
            "Merge groups, shorten the horizon, or search for a trigger with --form trigger.",
        )
        self.masses = initial_masses(self.scenario, self.steady)
        self.baseline = self.equilibrium(0)
        # Nothing can change what comes before the announcement, so the search is over what follows it.
        leg = solution_of(self.baseline).legs[-1]
        self.first = leg.start
        self.problem = leg.outlook.problem
        self.search = Search(Guess.of(leg.outlook.path))

    def __call__(self, levels: Array | float, slope: float = 0.0) -> tuple[float, Array, Array]:
        """Welfare, its gradient in each period's level, and the share infectious."""
        policy = self.problem.policy.copy()
        measure = policy_table(self.scenario).place_of(SHORT_PATHS[self.instrument])
        policy["steered"] = measure
        policy["measures"][:, measure] = levels
        policy["measures_slope"][:, measure] = slope
        problem = dataclasses.replace(self.problem, policy=policy)
        path = self.search.solve(problem)
        gradient = self.search.linearize(problem, path).welfare_gradient()
        return float((path.masses[0] * path.values[0]).sum()), gradient, Outlook(problem, path).infected

    def equilibrium(self, path: object) -> Equilibrium:
        scenario = self.scenario.replace({f"policy.{self.instrument}": path})
        return solve_from(scenario, self.steady, self.masses)


def optimize(scenario: Scenario, instrument: str = "consumption_tax", form: str = "path") -> Optimum:
    """The best "path" of an instrument, or the best rule "proportional" to the share infectious.

    The scenario's own setting of that instrument is ignored, and its other policies stay. The search climbs from
    zero, so it finds the nearest local maximum.
    """
    if instrument in INSTRUMENTS and instrument not in HIGHEST and form != "trigger":
        raise InputError(
            f"The best {form} is found for the papers' two instruments. For a {instrument}, write a measure, and "
            "search its keys with --vary, or sirmacro.optimize_keys."
        )
    if form == "trigger":
        raise InputError("The best trigger depends on the size of the population. Use sirmacro.optimize_trigger.")
    require_choice("instrument", instrument, HIGHEST)
    require_choice("form", form, ("path", "proportional", "trigger"))
    for key in triggers_of(scenario):
        raise InputError(
            f"This search needs welfare to change smoothly, and {key} makes it jump. Remove the trigger, or "
            "search for the best one with --form trigger or --vary."
        )
    if announcement(scenario) >= scenario.horizon:
        raise InputError("policy.announced is past the horizon, so there is no policy to choose. Raise horizon.")
    welfare = Welfare(scenario, instrument)
    baseline = welfare.baseline
    if form == "proportional":
        slope = _best_slope(welfare, baseline)
        best = welfare.equilibrium({"per_infected": slope})
    else:
        slope = None
        best = welfare.equilibrium(_best_path(welfare).tolist())
    warn_about(best)
    policy = best.series(instrument)
    if policy.max() >= HIGHEST[instrument] - 1e-9:
        warn(f"The best {instrument} reaches {HIGHEST[instrument]:.0%}, the most tried, so more might do better.")
    if policy[-1] > 0.05 * policy.max():
        warn(
            f"The best {instrument} is still {policy[-1]:.0%} in the last period. It holds the epidemic down until the "
            "horizon, where the model takes it to end, as if a vaccine came. So the gain depends on the horizon."
        )
    return Optimum(best, baseline, instrument, policy, slope, consumption_equivalents(baseline, best))


def _best_path(welfare: Welfare) -> Array:
    highest = HIGHEST[welfare.instrument]
    horizon = len(welfare.problem.policy)
    without = welfare(0.0)[0]

    def loss(levels: Array) -> tuple[float, Array]:
        try:
            value, gradient, _ = welfare(levels)
        except SolveError:  # a trial step too far: send the line search back
            return 1e3, np.zeros(horizon)
        return without - value, -gradient

    result = scipy.optimize.minimize(
        loss,
        np.zeros(horizon),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0.0, highest)] * horizon,
        options={"ftol": 0.0, "gtol": GRADIENT_TOLERANCE, "maxcor": 30, "maxiter": 1000},
    )
    uphill = np.abs(np.clip(result.x - result.jac, 0.0, highest) - result.x).max()
    if not uphill < 100 * GRADIENT_TOLERANCE:  # the last digits of welfare may stop the search a little early
        raise SolveError(
            f"The search for the best policy did not converge: welfare's gradient stopped at {uphill:.1e}. "
            "Try the proportional form, or a shorter horizon."
        )
    return np.pad(result.x, (welfare.first, 0))


def _best_slope(welfare: Welfare, baseline: Equilibrium) -> float:
    """The first slope at which welfare stops rising."""
    highest = HIGHEST[welfare.instrument]

    def rise(slope: float) -> float:
        _, gradient, infected = welfare(0.0, slope)
        return float(gradient @ infected) if slope * infected.max() < highest else -1.0

    if rise(0.0) <= 0:
        return 0.0
    low, high = 0.0, 0.05 / baseline.summary["peak_infected"]
    while rise(high) > 0:
        low, high = high, 1.5 * high
    return float(scipy.optimize.brentq(rise, low, high, rtol=1e-8))

"""The dashboard's model: the Mesa model, built from the page's controls."""

import warnings
from typing import Any

import pandas as pd

import abm
import meanfield
from abm.engines.mesa_model import EpidemicModel
from abm.settings.options import DEFAULT_RULE
from experiments.studies.lockdown import recipients
from meanfield import Equilibrium, InputError, Scenario, SirmacroError, SirmacroWarning
from meanfield.support.checks import check_whole, named

MOST_AGENTS = 50_000  # so that a step takes under half a second
TRANSFERS = ("nobody", "low-skilled", "formal groups")
DEFAULTS: dict[str, Any] = {
    "preset": "developing",
    "population": "5000",
    "first_cases": "20",
    "restriction": 0.0,
    "tax": 0.0,
    "first_week": 10,
    "weeks": 25,
    "enforcement": 0.3,
    "transfers": "nobody",
    "budget": 3,
    "rule": DEFAULT_RULE,
    "random_seed": "1",
}
WATCHED = ("infected", "output_change")


def _whole(label: str, text: Any, low: int, high: int) -> int:
    try:
        number = float(str(text).replace(",", "").replace(" ", ""))
    except ValueError:
        number = text
    with named(label):
        return check_whole(number, low, high)


def scenario_from(controls: dict[str, Any]) -> Scenario:
    scenario = meanfield.load(controls["preset"])
    first, end = (
        weeks * 7 // scenario.period_days
        for weeks in (controls["first_week"], controls["first_week"] + controls["weeks"])
    )

    def during(level: float) -> dict[str, Any]:
        return {"steps": [[first, level], [end, 0]]}

    changes: dict[str, Any] = {
        "policy.onsite_restriction": during(controls["restriction"]),
        "policy.consumption_tax": during(controls["tax"]),
    }
    changes |= {
        f"sectors.{name}.enforcement": controls["enforcement"]
        for name, s in scenario.sectors.items()
        if not s.registered
    }
    if controls["transfers"] != "nobody":
        groups = recipients(scenario)[controls["transfers"]]
        if not groups:
            raise InputError(
                f"{scenario.name} has no {controls['transfers']} to pay. Choose other "
                "transfers, or the preset developing."
            )
        output = meanfield.solve(scenario).calibration["output"]
        amount = controls["budget"] / 100 * output / sum(scenario.groups[name].share for name in groups)
        changes["policy.transfer"] = {"to": groups, "amount": during(amount)}
    return scenario.replace(changes)


def _setup(controls: dict[str, Any]) -> tuple[Equilibrium, int, int, str, int]:
    agents = _whole("The population", controls["population"], 10, MOST_AGENTS)
    first_cases = _whole("The number of first cases", controls["first_cases"], 1, agents)
    return (
        meanfield.solve(scenario_from(controls)),
        agents,
        first_cases,
        controls["rule"],
        _whole("The seed", controls["random_seed"], 0, 2**32),
    )


class DashboardModel(EpidemicModel):
    """SolaraViz does not survive a model that fails to build, so a bad setting gives defaults and a `problem`."""

    def __init__(self, **kwargs: Any) -> None:
        self.problem = ""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SirmacroWarning)
            try:
                self._start(*_setup(DEFAULTS | {key: kwargs[key] for key in DEFAULTS if key in kwargs}))
            except SirmacroError as error:
                self.problem = f"{error} The default settings are shown meanwhile."
                self._start(*_setup(DEFAULTS))

    def _start(self, equilibrium: Equilibrium, agents: int, first_cases: int, rule: str, seed: int) -> None:
        prediction = abm.predict(equilibrium, agents, rule=rule, initial=first_cases)
        self.bands: dict[str, pd.DataFrame] = {name: prediction.bands(name) for name in WATCHED}
        super().__init__(equilibrium, agents, rule=rule, initial=first_cases, rng=seed)

    def step(self) -> None:
        try:
            super().step()
        except SirmacroError as error:
            self.problem, self.running = str(error), False

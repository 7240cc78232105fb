"""An equilibrium and an optimal policy, as studies."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import meanfield
from experiments.reports.formatting import readable
from experiments.studies.study import Study, keeps_warnings
from meanfield import Equilibrium, Scenario
from meanfield.results.equilibrium import solution_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("paths", "groups", "choices", "sectors", "wages", "infections")


def equilibrium_tables(equilibrium: Equilibrium) -> dict[str, pd.DataFrame]:
    return {name: getattr(equilibrium, name) for name in TABLES}


def outcomes_view(cases: dict[str, Equilibrium]) -> pd.DataFrame:
    return readable(
        pd.DataFrame({label: case.summary for label, case in cases.items()}), {label: label for label in cases}
    )


def _paths_figure(title: str, cases: dict[str, Equilibrium], last_panel: str) -> "Figure":
    from experiments.reports.figures.style import path_panels

    return path_panels(title, cases, ["infected", "susceptible", "dead", "output_change", "hours_change", last_panel])


def _states_figure(equilibrium: Equilibrium) -> "Figure":
    from experiments.reports.figures.style import path_panels

    return path_panels("By health state", {"Mean field": equilibrium}, solution_of(equilibrium).catalog.course.names)


@keeps_warnings
def solution(scenario: Scenario) -> Study:
    equilibrium = meanfield.solve(scenario)
    life, title = equilibrium.calibration["value_of_life"], f"{scenario.name}: the mean-field equilibrium"
    summary = equilibrium.summary | {"value_of_life": life, "trigger_periods": equilibrium.trigger_periods}
    years = life / (scenario.periods_per_year * equilibrium.calibration["output"])
    last_panel = "inequality_change" if solution_of(equilibrium).catalog.has_inequality else "consumption_change"
    finding = (
        f"The reproduction number is {summary['reproduction_number']:.3f}, for a nominal r0 of {summary['r0']:.3f}. "
        f"Among {scenario.population:,} people, there are {summary['attack_rate'] * scenario.population:,.0f} cases "
        f"and {summary['deaths'] * scenario.population:,.0f} deaths. "
        f"Welfare is {summary['welfare']:.4f}, and the largest residual {summary['max_residual']:.0e}."
    )
    findings = [
        finding,
        f"People act as if a life were worth {life:,.0f}, which is {years:,.0f} years of output per head.",
    ]
    if firings := equilibrium.trigger_periods:
        listed = ", ".join(map(str, firings[:10])) + f" and {len(firings) - 10} more" * (len(firings) > 10)
        findings.append(f"The trigger fires in {scenario.period}{'s' * (len(firings) > 1)} {listed}.")
    figures = {"paths": lambda: _paths_figure(title, {"Mean field": equilibrium}, last_panel)}
    if scenario.disease.states:
        figures["states"] = lambda: _states_figure(equilibrium)
    return Study(
        title,
        summary,
        equilibrium_tables(equilibrium),
        figures,
        findings,
        scenario,
        views={"Outcomes": outcomes_view({"Mean field": equilibrium})},
    )


@keeps_warnings
def optimal_policy(scenario: Scenario, instrument: str, form: str) -> Study:
    optimum = meanfield.optimize(scenario, instrument, form)
    best, policy, words = optimum.equilibrium, optimum.policy, instrument.replace("_", " ")
    summary = best.summary | {
        "instrument": instrument,
        "form": form,
        "policy": policy,
        "welfare_gain": optimum.welfare_gain,
        "baseline": optimum.baseline.summary,
    }
    findings = [f"No {words} does better than none: welfare falls as soon as it rises from 0 in any period."]
    if policy.any():
        saved = (optimum.baseline.summary["deaths"] - summary["deaths"]) * scenario.population
        findings = [
            f"The best {words} peaks at {policy.max():.1%} in {scenario.period} "
            f"{np.argmax(policy)}, and saves {saved:,.0f} lives."
        ]
    if optimum.slope is not None:
        summary["slope"] = optimum.slope
        findings.append(f"It is {optimum.slope:.4g} times the share infectious.")
    gains = pd.DataFrame({"consumption_equivalent": optimum.welfare_gain}).rename_axis("group")
    cases, title = {"No policy": optimum.baseline, "Optimal policy": best}, f"{scenario.name}: the optimal {words}"
    return Study(
        title,
        summary,
        {"policy": best.paths[[instrument]], "welfare_gain": gains, **equilibrium_tables(best)},
        {"optimal_policy": lambda: _paths_figure(title, cases, instrument)},
        findings,
        best.scenario,
        views={
            "Outcomes": outcomes_view(cases),
            "Welfare gain": (100 * gains).set_axis(["Lasting consumption (%)"], axis=1).rename_axis("Group"),
        },
    )

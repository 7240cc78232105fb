"""An equilibrium and an optimal policy, as studies."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import meanfield
from experiments.reports.formatting import moment, readable
from experiments.studies.answers import course_of_events, group_views
from experiments.studies.study import Study, keeps_warnings
from meanfield import Equilibrium, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.support.display import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("paths", "groups", "choices", "sectors", "wages", "infections")


def equilibrium_tables(equilibrium: Equilibrium) -> dict[str, pd.DataFrame]:
    tables = {name: getattr(equilibrium, name) for name in TABLES}
    units = [(name, *column) for name, table in tables.items() for column in table.attrs["units"].items()]
    return tables | {"units": pd.DataFrame(units, columns=["table", "column", "unit"])}


def outcomes_view(cases: dict[str, Equilibrium]) -> pd.DataFrame:
    return readable(
        pd.DataFrame({label: case.summary for label, case in cases.items()}), {label: label for label in cases}
    )


def _paths_figure(title: str, cases: dict[str, Equilibrium], last_panel: str) -> "Figure":
    from experiments.reports.figures.timeline import path_panels

    return path_panels(title, cases, ["infected", "susceptible", "dead", "output_change", "hours_change", last_panel])


def _states_figure(equilibrium: Equilibrium) -> "Figure":
    from experiments.reports.figures.timeline import path_panels

    return path_panels("By health state", {"Mean field": equilibrium}, solution_of(equilibrium).catalog.course.names)


@keeps_warnings
def solution(scenario: Scenario) -> Study:
    equilibrium = meanfield.solve(scenario)
    life, title = equilibrium.calibration["value_of_life"], f"{scenario.name}: the mean-field equilibrium"
    summary = equilibrium.summary | {"value_of_life": life, "trigger_periods": equilibrium.trigger_periods}
    years = life / (scenario.periods_per_year * equilibrium.calibration["output"])
    last_panel = "inequality_change" if solution_of(equilibrium).catalog.has_inequality else "consumption_change"
    outcomes = pd.Series(equilibrium.summary).to_frame("mean")
    findings = course_of_events(scenario, scenario.population, outcomes)
    if firings := [moment(scenario, period) for period in equilibrium.trigger_periods]:
        again = f", and is renewed or fires again {plural(len(firings) - 1, 'time')}, last {firings[-1]}"
        findings.append(f"The trigger fires {firings[0]}{again * (len(firings) > 1)}.")
    notes = [
        f"The reproduction number is {summary['reproduction_number']:.3f} at the start, for an r0 of "
        f"{summary['r0']:.3f}. People act as if a life were worth {life:,.0f}, which is {years:,.0f} years of output "
        f"per head. Welfare is {summary['welfare']:.4f} utils a head.",
        residual_note(equilibrium),
    ]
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
        views={"Outcomes": outcomes_view({"Mean field": equilibrium}), **group_views(scenario, outcomes)},
        notes=notes,
    )


def residual_note(equilibrium: Equilibrium) -> str:
    return f"The solver's largest residual is {equilibrium.max_residual:.0e}."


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
            f"The best {words} rises to {policy.max():.1%} {moment(scenario, int(np.argmax(policy)))}. Among "
            f"{scenario.population:,} people it saves {saved:z,.0f} lives.",
            f"With it the economy loses {summary['output_loss']:.1%} of a year's output, and without it "
            f"{optimum.baseline.summary['output_loss']:.1%}. On balance, people gain as much as from "
            f"{optimum.welfare_gain['all']:.3%} more lasting consumption.",
        ]
    if optimum.slope is not None:
        summary["slope"] = optimum.slope
        findings.append(f"In each {scenario.period}, the {words} is {optimum.slope:.4g} times the share infectious.")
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
        notes=[residual_note(best)],
    )

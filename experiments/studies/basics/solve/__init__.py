"""`solve`: an equilibrium as a study."""

from typing import TYPE_CHECKING

import pandas as pd

import meanfield
from experiments.reports.formatting import moment
from experiments.reports.formatting import readable as readable
from experiments.studies.shared.answers import course_of_events, group_views
from experiments.studies.shared.equilibria import equilibrium_tables, outcomes_view, paths_figure, residual_note
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.support.display import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    figures = {"paths": lambda: paths_figure(title, {"Mean field": equilibrium}, last_panel)}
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

"""`optimize`: the best path of an instrument in the mean field."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import meanfield
from experiments.reports.formatting import moment
from experiments.reports.formatting import readable as readable
from experiments.studies.shared.answers import course_of_events as course_of_events
from experiments.studies.shared.answers import group_views as group_views
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium as Equilibrium
from meanfield import Scenario
from meanfield.results.equilibrium import solution_of as solution_of
from meanfield.support.display import plural as plural

if TYPE_CHECKING:
    pass
from experiments.studies.shared.equilibria import equilibrium_tables, outcomes_view, paths_figure, residual_note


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
        {"optimal_policy": lambda: paths_figure(title, cases, instrument)},
        findings,
        best.scenario,
        views={
            "Outcomes": outcomes_view(cases),
            "Welfare gain": (100 * gains).set_axis(["Lasting consumption (%)"], axis=1).rename_axis("Group"),
        },
        notes=[residual_note(best)],
    )

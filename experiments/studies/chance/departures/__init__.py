"""Where the mean field breaks: its error under each way in which individuals differ."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.execution.chunks import run_replicates
from abm.results.ensemble import IN_PERSONS, Ensemble
from abm.settings.design import make_design
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.reports.figures.style import COLOURS, REFERENCE, grid, legend_below
from experiments.reports.formatting import outcome_words
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario

OUTCOMES = ("peak_infected", "deaths", "output_loss")
SMALL, LARGE = 4, 200


def _departures(scenario: Scenario) -> dict[str, dict[str, Any]]:
    cases: dict[str, dict[str, Any]] = {"None": {}}
    cases |= {f"Dispersion k = {k:g}": {"contacts.dispersion": k} for k in (1, 0.1)}
    cases |= {f"Susceptibility cv = {cv:g}": {"contacts.susceptibility_cv": cv} for cv in (0.5, 1, 2)}
    cases |= {f"Workplaces of {size}": {"contacts.workplace_size": size} for size in (LARGE, 20, SMALL)}
    if len({sector.registered for sector in scenario.sectors.values()}) == 2:
        for formal, informal in ((LARGE, SMALL), (SMALL, LARGE)):
            sizes = {name: formal if sector.registered else informal for name, sector in scenario.sectors.items()}
            cases[f"Formal {formal}, informal {informal}"] = {"contacts.workplace_size": sizes}
    for discovery in ("treatment", "vaccine"):
        chance = getattr(scenario.disease, discovery) or 1 / scenario.periods_per_year
        only_this = {"disease.treatment": 0, "disease.vaccine": 0} | {f"disease.{discovery}": chance}
        cases[f"A {discovery} arrives"] = {"contacts.discoveries": True, **only_this}
    return cases


@keeps_warnings
def departure_errors(scenario: Scenario, settings: Settings) -> Study:
    """Each departure alone, over all replicates. A discovery comes once a year on average unless the scenario says."""
    plain, rows, cases = scenario.replace({"contacts": None}), [], _departures(scenario)
    quiet, agents = replace(settings.with_at_least(2), progress=False), settings.agents
    settings.engine_for(plain.replace({"contacts.workplace_size": SMALL}))
    with progress_bar("Departures", len(cases), settings.progress) as advance:
        for changes in cases.values():
            design = make_design(meanfield.solve(plain.replace(changes)), quiet)
            found = Ensemble(design, run_replicates(design)[0], None).summary(persons=True)
            found = found[[name.partition(".")[0] in (*OUTCOMES, *IN_PERSONS.values()) for name in found.index]]
            size = found["meanfield"].abs().replace(0, np.nan)
            errors = {f"relative_{name}": (found[name] - found["meanfield"]) / size for name in ("mean", "q05", "q95")}
            rows.append(found.assign(**errors, relative_mean_se=found["mean_se"] / size))
            advance(1)
    table = pd.concat(rows, keys=cases, names=["departure"]).assign(agents=agents)
    view = 100 * table["relative_mean"].unstack(sort=False)[list(OUTCOMES)].round(3)
    view.columns = [outcome_words(name) for name in OUTCOMES]
    title = f"{scenario.name}: where the mean field breaks, {agents:,} agents"
    figures = {"departures": functools.partial(_figure, title, table)}
    views = {"How far the replicates' mean is from the mean field (%)": view.rename_axis("Departure")}
    summary = {"seed": settings.seed, "agents": agents, "rule": settings.rule, "rows": table}
    findings = ["The mean field takes people to be alike. Each row lets them differ in one way, or adds a discovery."]
    for name, errors in view.dropna(axis=1).items():
        worst = errors.abs().idxmax()
        findings.append(
            f"{name}: the largest gap is under “{worst}”, where the replicates' mean is {abs(errors[worst]):.0f}% "
            f"{'below' if errors[worst] < 0 else 'above'} the mean field."
        )
    notes = ["People do not know of a departure: they expect the plain mean field."]
    tables = {"departures": table}
    return Study(title, summary, tables, figures, findings, plain, views=views, people=[agents], notes=notes)


def _figure(title: str, table: pd.DataFrame) -> Figure:
    figure, all_axes = grid(title, len(OUTCOMES), height=4.0)
    for axes, name in zip(all_axes, OUTCOMES, strict=True):
        rows = 100 * table.xs(name, level="outcome")
        places = np.arange(len(rows))
        axes.hlines(
            places,
            rows["relative_q05"],
            rows["relative_q95"],
            color=COLOURS[5],
            linewidth=4,
            label="5% to 95% of replicates",
        )
        axes.plot(rows["relative_mean"], places, "o", color=COLOURS[0], markersize=5, label="Mean")
        axes.axvline(0, label="Mean field", **REFERENCE)
        axes.set_yticks(places, rows.index)
        axes.set(title=outcome_words(name), xlabel="Gap to the mean field (%)", ylim=(len(rows) - 0.5, -0.5))
    legend_below(figure, people=table["agents"])
    return figure

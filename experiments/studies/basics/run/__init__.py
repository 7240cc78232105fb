"""Runs that live in a folder, where they can be resumed, extended and read back."""

import functools
import os
from pathlib import Path
from typing import Unpack

import pandas as pd

import meanfield
from abm import Ensemble
from abm.results.ensemble import cover_of
from abm.results.outcomes import idle_outcomes, warn_about_replicates
from abm.settings.design import make_design
from abm.settings.keywords import Options, spells_out_options
from abm.settings.memory import workers_that_fit
from experiments.reports.formatting import OUTCOMES, readable, with_range
from experiments.storage import files
from experiments.storage.disk import require_disk
from experiments.storage.run_folder import RunFolder
from experiments.studies.shared.answers import course_of_events, group_views
from experiments.studies.shared.estimates import Estimate, Usual, check_population, design_of, own_options
from experiments.studies.shared.study import Study, noting_warnings
from meanfield import Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.support.display import plural
from meanfield.support.errors import warn

BAND_SERIES = (
    "infected",
    "ever_infected",
    "dead",
    "output_change",
    "consumption_change",
    "hours_change",
    "inequality_change",
)
USUAL_AGENTS = Usual(1_000_000)
SUMMARY_HEADERS = {
    "meanfield": "Mean field",
    "mean": "Mean",
    "mean_se": "± s.e.",
    "sd": "SD",
    "q05": "5%",
    "q95": "95%",
}


@spells_out_options(rule=None)
def run(
    scenario: Scenario | Estimate,
    folder: str | os.PathLike[str],
    agents: int = USUAL_AGENTS,
    replicates: int = 200,
    *,
    report: bool = True,
    **options: Unpack[Options],
) -> Ensemble:
    """`simulate` with the paths kept on disk, and tables, figures and a report beside them.

    The same call again resumes, and more replicates extend the run. Without a seed or a rule, a folder's own
    is used; a new folder's rule is markov.

    From an Estimate, each replicate has its own draw of the parameters and of the past, among the estimate's people.
    """
    folder, estimate = Path(folder), scenario if isinstance(scenario, Estimate) else None
    if estimate:
        check_population(estimate, agents)
    chosen = own_options(estimate, options) if estimate else options
    settings = RunFolder(folder).filling_in(agents=agents, replicates=replicates, **chosen)
    replicates = settings.replicates
    with noting_warnings() as noted:
        design = (
            design_of(scenario, settings)
            if isinstance(scenario, Estimate)
            else make_design(meanfield.solve(scenario), settings)
        )
        if settings.client is None:
            workers_that_fit(design)  # refuse before anything is written
        require_disk(folder, design)
        with files.sole_writer(folder):
            stored = RunFolder(folder)
            stored.claim(design, estimate.files if estimate else {})
            lasting = list(noted)  # later ones are about this attempt, such as a damaged file
            ensemble = stored.complete(design)
            already = len(noted)
            warn_about_replicates(design, ensemble.outcomes)
            if replicates < stored.manifest["replicates"]:
                warn(
                    f"{folder} is a run of {stored.manifest['replicates']:,} replicates. These are the first "
                    f"{replicates:,}; its tables and report are left as they were."
                )
            else:
                stored.update(warnings=lasting + noted[already:])
                _write_results(stored, ensemble, report)
    return ensemble


def load_run(folder: str | os.PathLike[str]) -> Ensemble:
    """The Ensemble in a run folder. Its paths stay on disk until they are asked for."""
    return RunFolder(Path(folder)).load()


def report_run(folder: Path) -> None:
    stored = RunFolder(folder)
    ensemble = stored.load()
    with files.sole_writer(folder):
        _write_results(stored, ensemble, report=True)


def _write_results(stored: RunFolder, ensemble: Ensemble, report: bool) -> None:
    from experiments.reports.figures.rendering import render_files
    from experiments.reports.figures.runs import fan_chart, group_chart, outcome_histograms, states_chart
    from experiments.reports.page import REPORT, page_of, render_page

    folder, catalog = stored.folder, solution_of(ensemble.equilibrium).catalog
    files.write_csv(folder / "outcomes.csv", ensemble.outcomes)
    names = [name for name in BAND_SERIES if catalog.has_inequality or name != "inequality_change"]
    names += ["trigger"] * catalog.has_trigger + ["contact_drift"] * catalog.has_drift
    by_group = [
        f"{name}.{g}" for name in ("infected", "consumption_change") for g in catalog.groups if len(catalog.groups) > 1
    ]
    states = [] if catalog.course.is_short else list(catalog.course.names)
    bands = {name: ensemble.bands(name) for name in dict.fromkeys(names + by_group + states)}
    study = describe_run(ensemble)
    study.tables |= {} if ensemble.from_estimate else {"meanfield": ensemble.equilibrium.paths}
    study.tables["bands"] = pd.concat(bands, names=["series"]).assign(agents=ensemble.agents)
    figures = {"fan_chart": functools.partial(fan_chart, ensemble, {name: bands[name] for name in names})}
    if report:
        figures["outcomes"] = functools.partial(outcome_histograms, ensemble)
        if by_group:
            figures["groups"] = functools.partial(group_chart, ensemble, bands)
        if states:
            figures["states"] = functools.partial(states_chart, ensemble, bands)
    study.figures = figures
    for name in study.tables.keys() - {"outcomes"}:
        files.write_csv(folder / f"{name}.csv", study.tables[name])
    for name, content in render_files(study.figures, ("png",), study.cover).items():
        files.write_file(folder / name, content)
    if report:
        study.warnings, study.command = stored.manifest.get("warnings", []), stored.command(len(ensemble))
        files.write_file(folder / REPORT, render_page(page_of(study), folder))
    else:  # an earlier report would describe fewer replicates
        for name in (REPORT, "outcomes.png", "groups.png", *["states.png"] * bool(states)):
            (folder / name).unlink(missing_ok=True)


def _dying_out(ensemble: Ensemble, died: int) -> str:
    if ensemble.from_estimate:
        what = "The outbreak dies out"
    elif ensemble.first_cases:
        what = f"From {plural(ensemble.first_cases, 'first case')}, the outbreak dies out"
    else:
        what = "The disease dies out, or never arrives,"
    sentence = f"{what} in {died:,} of {plural(len(ensemble), 'replicate')}."
    return sentence if died == len(ensemble) else f"{sentence} What follows is for those in which it takes off."


def describe_run(ensemble: Ensemble) -> Study:
    overall, taken_off = ensemble.summary(persons=True), ensemble.summary(given_takeoff=True, persons=True)
    scenario, died = ensemble.equilibrium.scenario, int(ensemble.outcomes["died_out"].sum())
    summary = {
        "meanfield": None if ensemble.from_estimate else ensemble.equilibrium.summary,
        **{key: getattr(ensemble, key) for key in ("seed", "agents", "first_cases", "engine", "rule", "extinct_share")},
        "replicates": len(ensemble),
        "outcomes": overall.drop(columns="meanfield").to_dict("index"),
        "outcomes_given_takeoff": taken_off.drop(columns="meanfield").to_dict("index"),
    }
    title = "Outcomes, past and future" if ensemble.from_estimate else "The replicates beside the mean field"
    idle = idle_outcomes(solution_of(ensemble.equilibrium), ensemble.outcomes)
    shown = [name for name in OUTCOMES if name not in idle]
    views, is_mixed = {title: readable(overall, SUMMARY_HEADERS, shown)}, 0 < died < len(ensemble)
    findings = course_of_events(scenario, ensemble.agents, taken_off if is_mixed else overall)
    if died:
        findings.insert(0, _dying_out(ensemble, died))
    if is_mixed:
        views["The outbreaks that take off"] = readable(taken_off, SUMMARY_HEADERS, shown)
    views |= group_views(scenario, overall)
    if scenario.policy.trigger and "periods_in_force" in overall.index:
        time = with_range(overall.loc["periods_in_force", ["mean", "q05", "q95"]], ",.0f", f"{scenario.period}s")
        findings.append(f"Over all replicates, the trigger is in force for {time}.")
    origin = (
        "Each replicate has its own draw from the estimate, and a past that agrees with the data."
        if ensemble.from_estimate
        else f"Each replicate starts from {plural(ensemble.first_cases, 'case')}."
    )
    notes = [f"It ran on the {ensemble.engine} engine, under the {ensemble.rule} rule, seed {ensemble.seed}. {origin}"]
    if ensemble.rule in ("feedback", "calendar"):
        findings.append(
            f"Under the {ensemble.rule} rule, people fear infection as they would on that date in the mean field, "
            "which can put the economy's spread far off. "
            + (
                "The markov rule follows the state: estimate again under it to see the difference."
                if ensemble.from_estimate
                else "The markov rule follows the state, and `sirmacro study rules` measures the difference."
            )
        )
    notes.append(f"The largest gap between supply and demand was {ensemble.outcomes['market_miss'].max():.1e}.")
    tables = {
        "outcomes": ensemble.outcomes,
        "summary": pd.concat({"all": overall, "took_off": taken_off}, names=["replicates"]).assign(
            agents=ensemble.agents
        ),
    }
    title = f"{scenario.name}: {plural(len(ensemble), 'replicate')} of {ensemble.agents:,} agents"
    return Study(
        title,
        summary,
        tables,
        findings=findings,
        scenario=scenario,
        views=views,
        people=[ensemble.agents],
        cover=cover_of(scenario, ensemble.from_estimate),
        notes=notes,
    )

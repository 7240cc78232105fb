"""`forecast`: what an estimate says of the periods after its data, and where the uncertainty comes from."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.execution.parallel import run_tasks
from abm.inference.posterior import Paths, Posterior, PosteriorDesign, future
from abm.inference.reports import draw_reports, expected_reports, report_variance
from abm.results.ensemble import EVERYTHING
from abm.settings.design import generator
from abm.settings.keywords import BasicOptions, spells_out_options
from abm.settings.memory import core_count
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.reports.figures.estimates import at_usual_rate, forecast_chart, split_chart
from experiments.reports.formatting import against_normal, listing, moment, series_words, with_range
from experiments.studies.data.forecast.scores import scored
from experiments.studies.data.forecast.split import SOURCES, split_findings, split_table
from experiments.studies.shared.estimates import Estimate, dated, design_of, own_options, quantile_table, stored_in
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named
from meanfield.support.display import plural
from meanfield.support.errors import quietly, require_choice

SERIES = ("infected", "dead", "output_change", "hours_change", "contact_drift")
SPLIT_SERIES = ("infected", "output_change")
UNITS = {"infected": " (% of the population)", "output_change": " (% change)"}
USUAL_DAYS = 56
BAND_SAMPLES = 100
BELIEFS = {
    "markov": "People see each period's risk, drift included, and expect the scenario's own contact rate from then on.",
    "feedback": "The level of output is in doubt. Under the feedback rule people see each period's risk, but expect "
    "the epidemic that there would be without drift. Estimate under the markov rule to see how much that matters.",
    "calendar": "People make the choices of the epidemic without drift, by date.",
}
NESTING = (4, 2, 2)  # of one draw: paths so far, walks of drift from each, and chances under each walk


@spells_out_options(rule=None)
@keeps_warnings
def forecast(
    estimate: Estimate,
    periods: int | None = None,
    samples: int = 400,
    *,
    sizes: int | Iterable[int] = (10**3, 10**4, 10**5, 10**6),
    **options: Unpack[BasicOptions],
) -> Study:
    """Reports, the epidemic and the economy for so many periods after the data; eight weeks by default.

    Each of the `samples` is a draw of the parameters, with 16 futures. For another policy, pass `estimate.replace(…)`.
    The table "variance" splits each forecast's variance by source, also for the same state among `sizes` people.
    """
    if not isinstance(estimate, Estimate):
        raise InputError("forecast takes an Estimate. Make one with sirmacro.estimate, or sirmacro.load_estimate.")
    with named("samples"):
        samples = check_whole(samples, 4, 10**5)
    settings = Settings(1, samples, **own_options(estimate, options))
    design, (posterior, fit, _) = design_of(estimate, settings, measures_welfare=False), stored_in(estimate)
    scenario, now, agents = design.equilibrium.scenario, posterior.likelihood.periods, design.agents
    with named("periods"):
        periods = check_whole(_usual_periods(scenario, now) if periods is None else periods, 1, scenario.horizon - now)
    rows = _rows(fit[fit["used"]], now, periods, SERIES if scenario.transmission.drift else SERIES[:-1])
    others = [size for size in whole_numbers("sizes", sizes, least=0) if size != agents]
    if others and others[0] * min(group.share for group in scenario.groups.values()) < 10:
        raise InputError(f"{others[0]:,} people leave a group with fewer than 10. Give larger sizes.")
    table, drawn = _drawn(design, rows, others)
    past, table = table[table["ahead"] <= 0], table[table["ahead"] > 0]
    has = {"parameters": bool(posterior.keys), "drift": scenario.transmission.drift > 0}
    names = [name for name in table["series"].unique() if name.startswith("reported_") or name in SPLIT_SERIES]
    split = split_table(rows[(rows["ahead"] > 0) & rows["series"].isin(names)], drawn, [agents, *others], has)
    tables = {"forecast": dated(table, scenario, "first").reset_index(drop=True), "variance": split}
    views = _views(scenario, table)
    last = split[(split["agents"] == agents) & (split["ahead"] == split.groupby("series")["ahead"].transform("max"))]
    views["Where the last period's uncertainty comes from (% of its variance)"] = (
        (100 * last.set_index("series")[[*SOURCES, "share_se"]])
        .round(1)
        .rename(index=series_words, columns=lambda name: "± s.e." if name == "share_se" else name.capitalize())
        .rename_axis("Series")
    )
    findings = [*_findings(scenario, table), *split_findings(last, agents)]
    notes = [f"It comes from {samples:,} draws of the estimate, with {np.prod(NESTING)} futures each."]
    if scenario.transmission.drift:  # under feedback it is a doubt about the answer
        (findings if settings.rule == "feedback" else notes).append(BELIEFS[settings.rule])
    if posterior.news:
        findings.append(f"Where the data end, people learn of changes to {listing(posterior.news)}.")
    elif (scores := scored(table, fit)) is not None:
        tables["scores"], views["Against later reports"], sentences = scores
        findings += sentences
    figures = {
        "forecast": functools.partial(forecast_chart, scenario, fit, table, past, agents),
        "variance": functools.partial(split_chart, split, SOURCES, names, agents, scenario.period),
    }
    summary = {
        "seed": settings.seed,
        "agents": agents,
        "rule": settings.rule,
        "samples": settings.replicates,
        "first_period": now,
    }
    summary |= {name: table.to_dict("records") for name, table in tables.items()}
    title = f"{scenario.name}: forecast of the {plural(periods, scenario.period)} after the data"
    return Study(
        title, summary, tables, figures, findings, scenario, views=views, people=[agents], cover=EVERYTHING, notes=notes
    )


def estimated_bands(estimate: Estimate, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Quantiles by period, up to the end of the usual forecast, from the estimate's own seed."""
    settings = Settings(1, BAND_SAMPLES, estimate.summary["seed"], **own_options(estimate, {}))
    design = design_of(estimate, settings, measures_welfare=False)
    fit, now = stored_in(estimate).fit, design.posterior.likelihood.periods
    data = fit[fit["used"]]
    reports = {f"reported_{report}": counts for report, counts in data.groupby("report", sort=False)}
    series = [name for name in dict.fromkeys(names) if name not in reports]
    for name in series:
        if name.startswith("reported_") and name not in design.solution.catalog.rows:
            require_choice("report", name, reports)
        design.solution.catalog.rows_of(name)
    table = _drawn(
        design, _rows(data, now, _usual_periods(design.equilibrium.scenario, now), series or SERIES[:1]), []
    )[0]
    own = {name: table[table["series"] == name] for name in names}
    return {
        name: at_usual_rate(pd.concat([reports[name], rows.assign(covered=1.0)]), reports[name])
        if name in reports
        else rows.set_index("first").filter(regex="^q")
        for name, rows in own.items()
    }


def _usual_periods(scenario: Scenario, now: int) -> int:
    return min(USUAL_DAYS // scenario.period_days, scenario.horizon - now)


def _drawn(design: PosteriorDesign, rows: pd.DataFrame, sizes: list[int]) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The rows with their quantiles, and each sample."""
    settings, drawn = design.settings, []
    keys = design.keys(range(settings.replicates))
    tasks = (functools.partial(_sample, design.posterior, rows, sizes, key) for key in keys)
    with progress_bar("Draws", settings.replicates, settings.progress) as advance:
        for sample in run_tasks(tasks, settings.workers or core_count(), settings.client, processes=True):
            drawn.append(sample)
            advance(1)
    return rows.join(quantile_table(np.hstack([sample["values"] for sample in drawn]))), drawn


def _rows(data: pd.DataFrame, now: int, periods: int, series: Iterable[str]) -> pd.DataFrame:
    """What to forecast: counts as long as each report's usual ones, and other series by period, from period 0."""
    tables = []
    for report, counts in data.groupby("report", sort=False) if periods else ():
        length = min(periods, int((counts["last"] - counts["first"] + 1).mode().iloc[0]))
        first = np.arange(now, now + periods - length + 1, length)
        tables.append(pd.DataFrame({"series": f"reported_{report}", "first": first, "last": first + length - 1}))
    every = np.arange(now + periods)
    for name in series:
        tables.append(pd.DataFrame({"series": name, "first": every, "last": every}))
    rows = pd.concat(tables, ignore_index=True)
    return rows.assign(ahead=rows["last"] + 1 - now)


def _sample(posterior: Posterior, rows: pd.DataFrame, sizes: list[int], key: Any) -> dict[str, Any]:
    """One draw's `values` (rows, futures); and by size, their `means` before reporting, and its `noise`."""
    stop, rng = int(rows["last"].max()) + 1, generator(key, 0)
    with quietly():
        past = posterior.past(key, NESTING[0])
        outlook = posterior.outlook(past)
        measured = [_measure(future(past, outlook, key, stop, *NESTING[1:], agents), rows) for agents in (0, *sizes)]
    values = measured[0][0].copy()
    for report in ("cases", "deaths"):
        own = (rows["series"] == f"reported_{report}").to_numpy()
        values[own] = draw_reports(outlook.equilibrium.scenario, report, values[own], rng)
    means, noise = zip(*measured, strict=True)
    return {"values": values, "means": np.reshape(means, (len(means), -1, *NESTING)), "noise": np.mean(noise, axis=-1)}


def _measure(paths: Paths, rows: pd.DataFrame) -> tuple[Array, Array]:
    design, (means, noise) = paths.run.design, np.zeros((2, len(rows), paths.flows.shape[-1]))
    scenario = design.equilibrium.scenario
    for name, own in rows.groupby("series"):
        if (report := name.removeprefix("reported_")) != name:
            means[own.index] = expected_reports(scenario, report, design.agents * paths.flows, own.assign(covered=1.0))
            noise[own.index] = report_variance(scenario, report, means[own.index])
        else:
            means[own.index] = design.solution.catalog.read(name, paths.run.records).T
    return means, noise


def _views(scenario: Scenario, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By week."""
    in_weeks = table[(table["ahead"] % (7 // scenario.period_days) == 0) | (table["ahead"] == table["ahead"].max())]
    views = {}
    for name, rows in in_weeks.groupby("series", sort=False):
        if name in UNITS or name.startswith("reported_"):
            when = rows["first"].map(scenario.calendar.date_of) if scenario.start else rows["first"]
            view = rows[["q05", "q50", "q95"]].set_axis(["5%", "Median", "95%"], axis=1)
            view.index = pd.Index(when, name="From" if scenario.start else scenario.period.capitalize())
            views[series_words(name) + UNITS.get(name, "")] = 100 * view if name in UNITS else view.round()
    return views


def _findings(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    findings = []
    for name, row in table.groupby("series", sort=False).last().iterrows():
        values, when = row[["q50", "q05", "q95"]], moment(scenario, int(row["first"]))
        if name.startswith("reported_"):
            periods = int(row["last"] - row["first"] + 1)
            span = f", and the {periods - 1} {scenario.period}s after" * (periods > 1)
            counts = with_range(values, ",.0f", f"reported {name.removeprefix('reported_')}")
            findings.append(f"{when[0].upper()}{when[1:]}{span}, expect about {counts}.")
        elif name == "output_change":
            findings.append(f"Output {when} is about {against_normal(values)}.")
    return findings

"""`forecast`: what an estimate says of the periods after its data, and where the uncertainty comes from."""

import functools
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.execution.parallel import run_tasks
from abm.execution.progress import progress_bar
from abm.inference.posterior import Paths, Posterior, future
from abm.inference.reports import draw_reports, expected_reports, report_variance
from abm.settings.design import generator
from abm.settings.keywords import BasicOptions, spells_out_options
from abm.settings.memory import core_count
from abm.settings.options import Settings
from experiments.reports.figures.estimates import forecast_chart, split_chart
from experiments.reports.figures.style import SERIES_LABELS
from experiments.reports.formatting import EVERYTHING
from experiments.studies.common import whole_numbers
from experiments.studies.estimation.result import Estimate, dated, design_of, own_options, quantile_table, stored_in
from experiments.studies.estimation.scores import scored
from experiments.studies.estimation.split import SOURCES, split_findings, split_table
from experiments.studies.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import quietly

SERIES = ("infected", "dead", "output_change", "hours_change", "contact_drift")
SPLIT_SERIES = ("infected", "output_change")
USUAL_DAYS = 56
BELIEFS = {
    "markov": "People see each period's risk, drift included, and expect the scenario's own contact rate from then on.",
    "feedback": "People see each period's risk, drift included, but take the cost of infection by date, from the "
    "epidemic without drift. The economy's level depends on that: estimate under the markov rule to see how much.",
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
    design, (posterior, fit, _) = design_of(estimate, settings), stored_in(estimate)
    scenario, now, agents = design.equilibrium.scenario, posterior.likelihood.periods, design.agents
    with named("periods"):
        usual = min(USUAL_DAYS // scenario.period_days, scenario.horizon - now)
        periods = check_whole(usual if periods is None else periods, 1, scenario.horizon - now)
    rows = _rows(scenario, fit[fit["used"]], now, periods)
    others = [size for size in whole_numbers("sizes", sizes, least=0) if size != agents]
    if others and others[0] * min(group.share for group in scenario.groups.values()) < 10:
        raise InputError(f"{others[0]:,} people leave a group with fewer than 10. Give larger sizes.")
    tasks = (functools.partial(_sample, posterior, rows, others, key) for key in design.keys(range(samples)))
    drawn = []
    with progress_bar("Draws", settings.replicates, settings.progress) as advance:
        for sample in run_tasks(tasks, settings.workers or core_count(), settings.client, processes=True):
            drawn.append(sample)
            advance(1)
    table = rows.join(quantile_table(np.hstack([sample["values"] for sample in drawn])))
    past, table = table[table["ahead"] <= 0], table[table["ahead"] > 0]
    has = {"parameters": bool(posterior.keys), "drift": scenario.transmission.drift > 0}
    names = [name for name in table["series"].unique() if name.startswith("reported_") or name in SPLIT_SERIES]
    split = split_table(rows[(rows["ahead"] > 0) & rows["series"].isin(names)], drawn, [agents, *others], has)
    tables = {"forecast": dated(table, scenario, "first").reset_index(drop=True), "variance": split}
    views = {"Forecast": _view(scenario, table)}
    last = split[(split["agents"] == agents) & (split["ahead"] == split.groupby("series")["ahead"].transform("max"))]
    views["Shares of the last forecast's variance (%)"] = (
        (100 * last.set_index("series")[[*SOURCES, "share_se"]])
        .round(1)
        .rename(index=_words, columns=lambda name: "± s.e." if name == "share_se" else name.capitalize())
        .rename_axis("Series")
    )
    findings = [*_findings(scenario, table), *split_findings(last, agents)]
    if scenario.transmission.drift:
        findings.append(BELIEFS[settings.rule])
    if changes := [key for key in posterior.changes if key != "name"]:
        findings.append(f"Where the data end, people learn of changes to {', '.join(changes)}.")
    elif (scores := scored(table, fit)) is not None:
        tables["scores"], views["Against later reports"], finding = scores
        findings.append(finding)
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
    title = f"{scenario.name}: forecast of {periods} {scenario.period}s from {scenario.calendar.name_of(now)}"
    return Study(title, summary, tables, figures, findings, scenario, views=views, people=[agents], cover=EVERYTHING)


def _rows(scenario: Scenario, data: pd.DataFrame, now: int, periods: int) -> pd.DataFrame:
    """What to forecast: counts as long as each report's usual ones, and other series by period, from period 0."""
    tables = []
    for report, counts in data.groupby("report", sort=False):
        length = min(periods, int((counts["last"] - counts["first"] + 1).mode().iloc[0]))
        first = np.arange(now, now + periods - length + 1, length)
        tables.append(pd.DataFrame({"series": f"reported_{report}", "first": first, "last": first + length - 1}))
    every = np.arange(now + periods)
    for name in SERIES if scenario.transmission.drift else SERIES[:-1]:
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


def _words(series: str) -> str:
    return SERIES_LABELS.get(series, [series.replace("_", " ").capitalize()])[0]


def _view(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    """By week."""
    in_weeks = table[(table["ahead"] % (7 // scenario.period_days) == 0) | (table["ahead"] == table["ahead"].max())]
    shown = in_weeks[in_weeks["series"].str.startswith("reported_") | in_weeks["series"].isin(SPLIT_SERIES)]
    is_share = shown["series"].isin(SPLIT_SERIES)
    view = (
        shown[["q05", "q50", "q95"]].mul(np.where(is_share, 100, 1), axis=0).set_axis(["5%", "Median", "95%"], axis=1)
    )
    view[~is_share] = view[~is_share].round()
    labels = [
        f"{_words(name)} ({SERIES_LABELS[name][1]})" if name in SERIES_LABELS else _words(name)
        for name in shown["series"]
    ]
    when = shown["first"].map(scenario.calendar.date_of) if scenario.start else shown["first"]
    return view.set_axis(
        pd.MultiIndex.from_arrays([labels, when], names=["Series", "From" if scenario.start else "Period"])
    )


def _findings(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    findings = []
    for name, row in table.groupby("series", sort=False).last().iterrows():
        low, middle, high, when = row["q05"], row["q50"], row["q95"], scenario.calendar.name_of(int(row["first"]))
        if name.startswith("reported_"):
            days = int(row["last"] - row["first"] + 1) * scenario.period_days
            span = {1: "day", 7: "week"}.get(days, f"{days} days")
            findings.append(
                f"{_words(name)} in the {span} from {when}: {middle:,.0f} (5% to 95%: {low:,.0f} to {high:,.0f})."
            )
        elif name == "output_change":
            findings.append(
                f"Output in {when}, against before the epidemic: {middle:+z.1%} "
                f"(5% to 95%: {low:+z.1%} to {high:+z.1%})."
            )
    return findings

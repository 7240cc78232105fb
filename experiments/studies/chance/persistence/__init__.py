"""Does a disease whose immunity wanes last? In a continuum it always does; in a town it can fade out between waves."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.results.risk import wilson_interval
from abm.settings.design import Design, make_design
from abm.settings.keywords import Options
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.reports.figures.style import COLOURS, MARKERS, grid, legend_below, log_scale
from experiments.studies.shared.sampling import at_sizes, measure, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.solving.horizon import MORE_YEARS, horizon_unchecked

YEARS, FEWEST_FIRST_CASES = 5, 20
RESPONSES = {True: "People respond", False: "No response"}


@keeps_warnings
def persistence(
    scenario: Scenario, agents: Iterable[int], replicates: int, immunity: Iterable[int], **options: Unpack[Options]
) -> Study:
    """The chance that somebody still carries the disease after five years without imports."""
    sizes, lengths = whole_numbers("agents", agents), whole_numbers("immunity", immunity)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    settings.engine_for(scenario)
    each_size, closed, rows = at_sizes(replace(settings, progress=False), sizes), _closed(scenario), []
    cases = {
        (days, responds): closed.replace({"disease.states.recovered.days": days, "caution": responds * closed.caution})
        for days, responds in itertools.product(lengths, RESPONSES)
    }
    with progress_bar("Persistence", len(cases) * len(sizes), settings.progress) as advance, horizon_unchecked():
        for (days, responds), case in cases.items():
            equilibrium = meanfield.solve(case)
            for each in each_size:
                usual = max(FEWEST_FIRST_CASES, round(each.agents * scenario.disease.initial_share))
                design = make_design(equilibrium, replace(each, initial=each.initial or min(usual, each.agents)))
                rows.append({"immunity_days": days, "response": responds, "agents": each.agents, **_lasting(design)})
                advance(1)
    table, title = pd.DataFrame(rows), f"{scenario.name}: the chance that the disease lasts {YEARS} years"
    critical = table.groupby(["immunity_days", "response"], sort=False)[["agents", "persists"]].apply(_even_odds)
    view = 100 * table.pivot_table("persists", "agents", ["immunity_days", "response"], sort=False)
    view.columns = [f"{days} days{'' if responds else ', no response'}" for days, responds in view.columns]
    findings = [
        f"If immunity lasts {days:,} days, the disease has an even chance of lasting {YEARS} years "
        f"{_where(critical[days, True], sizes)}. If people took no care, it would have that chance "
        f"{_where(critical[days, False], sizes)}."
        for days in lengths
    ]
    even = critical.where(np.isfinite(critical) & (critical > 0)).rename("agents").reset_index()
    return Study(
        title,
        {"seed": settings.seed, "rule": settings.rule, "years": YEARS, "rows": table, "even_odds": even},
        {"persistence": table, "even_odds": even},
        {"persistence": functools.partial(_figure, title, table)},
        findings,
        closed,
        views={f"% of {replicates:,} outbreaks that last, by length of immunity": view.rename_axis("People")},
        people=sizes,
    )


def _closed(scenario: Scenario) -> Scenario:
    """Without imports, and with a horizon too far off to matter."""
    recovered = scenario.disease.states.get("recovered")
    own = [group.disease.states.get("recovered") for group in scenario.groups.values()]
    if not (recovered and recovered.days) or any(state and state.days for state in own):
        raise InputError(
            "This study varies disease.states.recovered.days, which the scenario must have, for all groups alike. "
            "Use endemic, or the recipe for waning in docs/recipes.md."
        )
    return scenario.replace({"transmission.imports": None, "horizon": (YEARS + MORE_YEARS) * scenario.periods_per_year})


def _lasting(design: Design) -> dict[str, Any]:
    catalog = design.solution.catalog
    end = YEARS * catalog.periods_per_year
    lasts = measure(design, lambda records: {"lasts": catalog.read("carriers", records)[:, end] > 0})[1]["lasts"]
    low, high = wilson_interval(lasts.mean(), len(lasts))
    return {"first_cases": design.first_cases, "persists": lasts.mean(), "persists_low": low, "persists_high": high}


def _even_odds(rows: pd.DataFrame) -> float:
    """The size from which most outbreaks last, interpolated in logs. 0 or infinite if it lies beyond those tried."""
    sizes, chances = np.log(rows["agents"].to_numpy(float)), rows["persists"].to_numpy()
    below = np.flatnonzero(chances < 0.5)
    if not len(below) or below[-1] == len(sizes) - 1:
        return np.inf if len(below) else 0.0
    around = slice(below[-1], below[-1] + 2)
    return float(f"{np.exp(np.interp(0.5, chances[around], sizes[around])):.2g}")


def _where(size: float, sizes: Sequence[int]) -> str:
    if size == 0 or size == np.inf:
        return f"among {'more' if size else 'fewer'} than {sizes[-1 if size else 0]:,} people"
    return f"among about {size:,.0f} people"


def _figure(title: str, table: pd.DataFrame) -> Figure:
    lengths = table.groupby("immunity_days")
    figure, all_axes = grid(title, len(lengths), height=3.0)
    for axes, (days, rows) in zip(all_axes, lengths, strict=True):
        for index, (responds, label) in enumerate(RESPONSES.items()):
            part, colour = rows[rows["response"] == responds], COLOURS[index]
            low, high = 100 * part["persists_low"], 100 * part["persists_high"]
            axes.fill_between(part["agents"], low, high, color=colour, alpha=0.2, lw=0)
            style: dict[str, Any] = {"color": colour, "marker": MARKERS[index], "markersize": 4}
            axes.plot(part["agents"], 100 * part["persists"], label=f"{label}, with 95% sampling error", **style)
        axes.set(title=f"Immunity of {days:,} days", xlabel="People", ylabel="% of outbreaks", ylim=(-3, 103))
        log_scale(axes, "x")
    legend_below(figure, people=table["agents"])
    return figure

"""The chance that a series passes a level, such as a hospital's capacity, and for how long."""

import functools
from collections.abc import Sequence
from typing import Unpack

import abm
import meanfield
from abm import Ensemble
from abm.results.ensemble import cover_of
from abm.results.risk import checked_levels
from abm.settings.keywords import Options
from experiments.reports.figures.runs import level_chart
from experiments.reports.formatting import series_in_prose
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.results.units import SHARE, series_unit

HEADERS = {
    "chance": "Chance",
    "chance_low": "Chance, from",
    "chance_high": "Chance, to",
    "periods": "Mean periods past it",
    "periods_se": "± s.e.",
    "periods_if_passed": "Periods, if it is passed",
    "meanfield_periods": "Periods, in the mean field",
}


@keeps_warnings
def risk_of_passing(
    source: Scenario | Ensemble,
    name: str,
    above: Sequence[float],
    below: Sequence[float],
    agents: int,
    replicates: int,
    **options: Unpack[Options],
) -> Study:
    if isinstance(source, Scenario):
        equilibrium = meanfield.solve(source)
        checked_levels(solution_of(equilibrium).catalog, name, above, below)
        source = abm.simulate(equilibrium, agents, replicates, **options)
    table, scenario = source.risk(name, above, below), source.equilibrium.scenario
    findings = [
        f"Among {source.agents:,} people, the chance that {series_in_prose(name)} goes {side} "
        f"{_level(name, level, source.agents)} is {row.chance:.1%} (95% sampling error: {row.chance_low:.1%} to "
        f"{row.chance_high:.1%})."
        + f" If it does, it is there for {row.periods_if_passed:.1f} {scenario.period}s on average."
        * (row.chance > 0)
        for (side, level), row in zip(table.index, table.itertuples(), strict=True)
    ]
    summary = {key: getattr(source, key) for key in ("seed", "agents", "engine", "rule")}
    summary |= {"replicates": len(source), "series": name, "rows": table.reset_index()}
    return Study(
        f"{scenario.name}: the risk that {series_in_prose(name)} passes a level",
        summary,
        {"risk": table},
        {"risk": functools.partial(level_chart, source, name, [*above, *below])},
        findings,
        scenario,
        views={"Risk": table[list(HEADERS)].rename(columns=HEADERS).rename_axis(["Side", "Level"])},
        people=[source.agents],
        cover=cover_of(scenario, source.from_estimate),
        notes=[
            f"The chances are shares of {len(source):,} replicates, under the {source.rule} rule. Replicates peak at "
            "different times, so more of them pass a level than the figure's band shows in any one period."
        ],
    )


def _level(name: str, level: float, people: int) -> str:
    if series_unit(name) == SHARE:
        return f"{100 * level:g}% ({level * people:,.10g} people)"
    return f"{100 * level:g}%" if "_change" in name else f"{level:g}"

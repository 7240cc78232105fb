"""The chance that a series passes a level, such as a hospital's capacity, and for how long."""

import functools
from collections.abc import Sequence
from typing import Unpack

import abm
import meanfield
from abm import Ensemble
from abm.results.risk import checked_levels
from abm.settings.keywords import Options
from experiments.reports.figures.runs import level_chart
from experiments.reports.formatting import EVERYTHING
from experiments.studies.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.results.equilibrium import solution_of

HEADERS = {
    "chance": "Chance",
    "chance_low": "From",
    "chance_high": "To",
    "periods": "Mean periods",
    "periods_se": "± s.e.",
    "periods_if_passed": "If it passes",
    "meanfield_periods": "Mean field's",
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
        f"Among {source.agents:,} people, {name} goes {side} {level:g} with a chance of {row.chance:.1%} (95% sampling "
        f"error: {row.chance_low:.1%} to {row.chance_high:.1%})"
        + f", and then for {row.periods_if_passed:.1f} {scenario.period}s in all on average" * (row.chance > 0)
        + "."
        for (side, level), row in zip(table.index, table.itertuples(), strict=True)
    ]
    summary = {key: getattr(source, key) for key in ("seed", "agents", "engine", "rule")}
    summary |= {"replicates": len(source), "series": name, "rows": table.reset_index()}
    return Study(
        f"{scenario.name}: the risk that {name} passes a level, from {len(source):,} replicates",
        summary,
        {"risk": table},
        {"risk": functools.partial(level_chart, source, name, [*above, *below])},
        findings,
        scenario,
        views={"Risk": table[list(HEADERS)].rename(columns=HEADERS).rename_axis(["Side", "Level"])},
        people=[source.agents],
        cover=EVERYTHING * source.from_estimate,
    )

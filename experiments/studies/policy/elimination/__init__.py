"""Eliminate or mitigate? A finite population can end a disease, which the mean field's planner never considers."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.execution.chunks import run_replicates
from abm.settings.design import make_design
from abm.settings.keywords import Options
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from abm.settings.seeds import independent_seed
from experiments.reports.figures.style import MARKERS, REFERENCE, grid, legend_below, line, log_scale
from experiments.reports.formatting import count, listing
from experiments.studies.shared.sampling import at_sizes, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium, Scenario, SirmacroWarning
from meanfield.support.errors import warn

TAXES, RENEWAL_DAYS = (0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 2.0), 28
CLEAR = 2.0  # standard errors


@keeps_warnings
def elimination(
    scenario: Scenario, agents: Iterable[int], replicates: int, imports: Iterable[float], **options: Unpack[Options]
) -> Study:
    """Mitigation is the mean field's best path of the tax. Elimination is a tax that holds while anybody is a carrier.

    It fires above half the first cases' share. Its level is chosen on other draws, and under feedback, which is quick.
    """
    sizes = whole_numbers("agents", agents)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    plain = scenario.replace({"policy.trigger": None, "policy.consumption_tax": None})
    cases = {rate: plain.replace({"transmission.imports": rate}) for rate in sorted(set(imports))}
    trigger = {"on": "carriers", "above": plain.disease.initial_share / 2, "renew_above": 0}
    trigger["periods"] = RENEWAL_DAYS // plain.period_days
    settings.engine_for(plain.replace({"policy.trigger": trigger | {"consumption_tax": 0}}))
    each_size, rows = at_sizes(replace(settings, progress=False), sizes), []
    with progress_bar("Elimination", len(cases) * len(sizes), settings.progress) as advance, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trigger never", SirmacroWarning)  # the table has the periods in force
        for rate, case in cases.items():
            optimum = meanfield.optimize(case)
            rivals = {
                tax: meanfield.solve(case.replace({"policy.trigger": trigger | {"consumption_tax": tax}}))
                for tax in TAXES
            }
            for each in each_size:
                rows.append({"imports": rate, "agents": each.agents, **_contest(optimum, rivals, each)})
                advance(1)
    table, title = pd.DataFrame(rows), f"{scenario.name}: elimination against the mean field's best mitigation"
    if at_edge := int(table["elimination_tax"].isin([TAXES[0], TAXES[-1]]).sum()):
        warn(
            f"In {at_edge} of {len(table)} cases the best tax is the lowest or highest tried, so another may do better."
        )
    gains = (100 * table.pivot_table("elimination_gain", "agents", "imports")).round(3)
    gains.columns = [f"Imports {count(float(rate))}" for rate in gains.columns]
    findings = [_finding(float(str(rate)), part) for rate, part in table.groupby("imports")]
    return Study(
        title,
        {"seed": settings.seed, "rule": settings.rule, "replicates": settings.replicates, "rows": table},
        {"elimination": table},
        {"elimination": functools.partial(_figure, title, table)},
        findings,
        scenario,
        views={
            "Welfare under elimination less that under mitigation (% of lasting consumption)": gains.rename_axis(
                "People"
            )
        },
        people=sizes,
        notes=[
            "Mitigation is the path of the consumption tax that is best in the mean field. Elimination is a tax that "
            "holds for as long as anybody carries the disease."
        ],
    )


def _contest(optimum: meanfield.Optimum, rivals: dict[float, Equilibrium], settings: Settings) -> dict[str, Any]:
    def simulate(equilibrium: Equilibrium, how: Settings = settings) -> pd.DataFrame:
        return run_replicates(make_design(equilibrium, how))[0]

    rough = replace(settings, rule="feedback", seed=independent_seed(settings.seed, 1))
    tax = max(rivals, key=lambda level: simulate(rivals[level], rough)["welfare_change"].mean())
    chosen = simulate(rivals[tax])
    runs = {"none": simulate(optimum.baseline), "mitigation": simulate(optimum.equilibrium), "elimination": chosen}
    welfare = pd.DataFrame({name: run["welfare_change"] for name, run in runs.items()})
    gain = welfare["elimination"] - welfare["mitigation"]
    return {
        **{f"welfare_{name}": mean for name, mean in welfare.mean().items()},
        "elimination_gain": gain.mean(),
        "elimination_gain_se": gain.sem(),
        "cost_of_mean_field": welfare.mean().max() - welfare["mitigation"].mean(),
        "elimination_tax": tax,
        "eliminated": chosen["eliminated"].mean(),
        "periods_in_force": chosen["periods_in_force"].mean(),
    }


def _finding(rate: float, rows: pd.DataFrame) -> str:
    wins = rows[rows["elimination_gain"] > CLEAR * rows["elimination_gain_se"]]
    sizes = [f"{size:,}" for size in wins["agents"]]
    verdict, where = ("is", f"among {listing(sizes)} people") if sizes else ("is not", "at any size tried")
    return (
        f"With {f'imports of {count(rate)}' if rate else 'no imports'}, eliminating the disease {verdict} clearly "
        f"better than slowing it {where}. Following the mean field's advice costs at most "
        f"{rows['cost_of_mean_field'].max():.3%} of lasting consumption."
    )


def _figure(title: str, table: pd.DataFrame) -> Figure:
    figure, (gain, duration) = grid(title, 2, height=3.2)
    for index, (rate, rows) in enumerate(table.groupby("imports")):
        style: dict[str, Any] = {"marker": MARKERS[index % len(MARKERS)], "markersize": 4, **line(index)}
        label, reach = f"Imports of {count(float(str(rate)))}", 196 * rows["elimination_gain_se"]
        gain.errorbar(rows["agents"], 100 * rows["elimination_gain"], reach, label=label, **style)
        duration.plot(rows["agents"], rows["periods_in_force"], **style)
    gain.axhline(0, **REFERENCE)
    gain.set(title="Elimination's gain, with 95% sampling error", xlabel="People", ylabel="% of lasting consumption")
    duration.set(title="Mean time under its tax", xlabel="People", ylabel="Periods")
    for axes in (gain, duration):
        log_scale(axes, "x")
    legend_below(figure, people=table["agents"])
    return figure

"""Who bears a lockdown that is weakly enforced in the informal sector, and what transfers change."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.reports.figures.style import COLOURS, grid, legend_below
from experiments.reports.figures.timeline import path_panels
from experiments.studies.shared.sampling import measure
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium, InputError, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.results.welfare import apart_from_all, consumption_equivalents
from meanfield.support.arrays import Array

RESTRICTION, FIRST_WEEK, LAST_WEEK = 0.4, 20, 44
BUDGET = 0.03  # of pre-epidemic output, whoever receives it
MEASURES = {
    "consumption": "Consumption in the lockdown (% change)",
    "attack_rate": "Attack rate (change, points)",
    "welfare": "Welfare (% of lasting consumption)",
}
HATCHES = ("", "//", "..", "xx")


def recipients(scenario: Scenario) -> dict[str, list[str]]:
    """The groups that hold only registered jobs, and the low-skilled."""
    groups = scenario.groups.items()
    return {
        "formal groups": [
            name for name, group in groups if all(scenario.sectors[job.sector].registered for job in group.jobs)
        ],
        "low-skilled": [name for name, group in groups if group.skill == "low"],
    }


def transfer_costing(share_of_output: float, equilibrium: Equilibrium, groups: list[str]) -> float:
    """What each member of these groups then gets."""
    members = sum(equilibrium.scenario.groups[name].share for name in groups)
    return float(share_of_output * equilibrium.calibration["output"] / members)


def _cases(scenario: Scenario, weeks: slice) -> dict[str, Equilibrium]:
    informal = [name for name, sector in scenario.sectors.items() if not sector.registered]
    if not informal or not all(recipients(scenario).values()) or weeks.stop >= scenario.horizon:
        raise InputError(
            "This study needs an unregistered sector, formal and low-skilled groups, and "
            "a year's horizon. Use developing."
        )

    def during(level: float) -> dict[str, Any]:
        return {"steps": [[weeks.start, level], [weeks.stop, 0]]}

    free = meanfield.solve(scenario.replace({"policy": {"moves": scenario.to_dict().get("policy", {}).get("moves")}}))
    lockdown = free.scenario.replace({"policy.onsite_restriction": during(RESTRICTION)})
    variants = {
        "Lockdown": lockdown,
        "Fully enforced": lockdown.replace({f'sectors."{name}".enforcement': 1 for name in informal}),
    }
    for label, groups in recipients(scenario).items():
        amount = transfer_costing(BUDGET, free, groups)
        variants[f"Transfers to {label}"] = lockdown.replace(
            {"policy.transfer": {"to": groups, "amount": during(amount)}}
        )
    return {"No policy": free} | {label: meanfield.solve(variant) for label, variant in variants.items()}


@keeps_warnings
def lockdown_burden(scenario: Scenario, settings: Settings) -> Study:
    """Each policy less no policy, by group: the mean field, and the paired 5% to 95% among the agents."""
    agents = settings.with_at_least(2).agents
    weeks = slice(FIRST_WEEK * 7 // scenario.period_days, (LAST_WEEK + 1) * 7 // scenario.period_days)
    cases, groups = _cases(scenario, weeks), list(scenario.groups)

    def measures(equilibrium: Equilibrium, records: Array) -> dict[str, Array]:
        catalog, found = solution_of(equilibrium).catalog, {}
        for group, share in zip(groups, catalog.shares, strict=True):
            found[f"consumption.{group}"] = catalog.read(f"consumption_change.{group}", records)[:, weeks].mean(axis=1)
            found[f"attack_rate.{group}"] = catalog.read(f"ever_infected.{group}", records)[:, -1] / share
        return found

    solved, simulated = {}, {}
    for label, case in cases.items():
        design = make_design(case, settings)
        solved[label] = pd.DataFrame(measures(case, solution_of(case).record[None])).iloc[0]
        simulated[label] = pd.DataFrame(measure(design, functools.partial(measures, design.equilibrium))[1])
    rows = []
    for label in list(cases)[1:]:
        gaps, gains = (
            simulated[label] - simulated["No policy"],
            consumption_equivalents(cases["No policy"], cases[label]),
        )
        for name, expected in (solved[label] - solved["No policy"]).items():
            rows.append(
                (label, *str(name).split(".", 1), expected, gaps[name].mean(), *gaps[name].quantile([0.05, 0.95]))
            )
        rows += [(label, "welfare", group, gains[apart_from_all(group)], np.nan, np.nan, np.nan) for group in groups]
    table = pd.DataFrame(rows, columns=["policy", "measure", "group", "meanfield", "mean", "q05", "q95"]).assign(
        agents=agents
    )

    title = f"{scenario.name}: who bears a lockdown"
    consumption = table[table["measure"] == "consumption"].groupby("policy", sort=False)
    findings = [
        f"The lockdown restricts onsite work by {RESTRICTION:.0%} in weeks {FIRST_WEEK} to {LAST_WEEK}. Every figure "
        "is a difference from no policy.",
        *(_finding(str(policy), rows.set_index("group")["meanfield"]) for policy, rows in consumption),
    ]
    notes = [
        f"Each transfer costs {BUDGET:.0%} of pre-epidemic output a period, and is paid from registered wages. The "
        "tables and bars are the mean field's."
    ]
    views = {
        words: (100 * table[table["measure"] == name].pivot_table("meanfield", "policy", "group", sort=False))
        .round(3)
        .rename_axis("Policy")
        for name, words in MEASURES.items()
    }
    panels = ["infected", "output_change", "measured_output_change", "inequality_change"]
    figures = {
        "burden": functools.partial(_figure, f"{title}, relative to no policy", table, agents),
        "paths": functools.partial(path_panels, title, cases, panels),
    }
    outcomes = pd.DataFrame({label: case.summary for label, case in cases.items()}).rename_axis("outcome")
    return Study(
        title,
        {"seed": settings.seed, "agents": agents, "rule": settings.rule, "rows": table},
        {"burden": table, "outcomes": outcomes},
        figures,
        findings,
        scenario,
        views=views,
        people=[agents],
        notes=notes,
    )


def _finding(policy: str, changes: pd.Series) -> str:
    return (
        f"{policy}: {changes.idxmin()} fare worst, with a change in consumption of {changes.min():+.1%}, and "
        f"{changes.idxmax()} best, with {changes.max():+.1%}."
    )


def _figure(title: str, table: pd.DataFrame, agents: int) -> Figure:
    figure, all_axes = grid(title, len(MEASURES), height=3.8)
    for axes, (name, words) in zip(all_axes, MEASURES.items(), strict=True):
        for index, (policy, rows) in enumerate(table[table["measure"] == name].groupby("policy", sort=False)):
            places = np.arange(len(rows)) + 0.2 * index - 0.3
            axes.barh(
                places,
                100 * rows["meanfield"],
                0.19,
                color=COLOURS[index + 1],
                hatch=HATCHES[index],
                edgecolor="white",
                label=policy,
            )
            if rows["q05"].notna().all():
                axes.hlines(
                    places,
                    100 * rows["q05"],
                    100 * rows["q95"],
                    color="black",
                    linewidth=1,
                    label="5% to 95% of replicates",
                )
        axes.set_yticks(range(len(rows)), rows["group"])
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set(xlabel=words.replace(" (", "\n("), ylim=(len(rows) - 0.5, -0.5))
    legend_below(figure, 3, [agents])
    return figure

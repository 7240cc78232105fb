"""Salinas (2021), "Epidemics and Informality in Developing Countries"."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

import meanfield
from experiments.papers.claims import (
    DEATHS,
    PEAK,
    Claim,
    Paper,
    Paths,
    claims,
    deepest_fall,
    outcome,
    peak,
    peak_period,
    pick,
)
from experiments.reports.figures.style import grid, legend_below, line
from experiments.reports.figures.timeline import (
    CHANGE,
    Panel,
    label_values,
    over_time,
    path_panels,
    periods_of_interest,
)
from meanfield import Equilibrium
from meanfield.support.arrays import Array

NONE, BOTH, WEDGE = "(i) No policy", "(ii) Tax, inferred rule", "(iii) Informal wedge"
OPTIMAL, RULE = "Optimal tax", "Best proportional tax"
FORMAL_ONLY, FORMAL_OPTIMAL, FORMAL_RULE = (
    "Formal only",
    "Formal only, optimal tax",
    "Formal only, best proportional tax",
)
INFERRED_SLOPE = 12
INFERRED = (
    f"The paper does not print its tax rule; {INFERRED_SLOPE} times the share infected is inferred from its results."
)
EPIDEMIC = ["infected", "susceptible", "recovered", "dead"]


def formal_change(paths: Paths) -> Array:
    """Of output, consumption and efficiency hours alike, since formal production is linear."""
    return paths("measured_output_change")


def informal_consumption_change(paths: Paths) -> Array:
    before = paths.catalog.level_before
    return (paths("output") - paths("measured_output")) / (before("output") - before("measured_output")) - 1


def informal_hours_change(paths: Paths) -> Array:
    """The paper's hours are efficiency units, which output gives through the production function."""
    return (1 + informal_consumption_change(paths)) ** (1 / paths.equilibrium.scenario.sectors["informal"].returns) - 1


def total_hours_change(paths: Paths) -> Array:
    formal, *informal = (job.hours or 0.0 for job in paths.equilibrium.scenario.groups["everyone"].jobs)
    return _total_change(paths, formal, informal, informal_hours_change)


def total_consumption_change(paths: Paths) -> Array:
    """The paper adds up the two goods' quantities, without prices."""
    formal, *informal = (sector.output or 0.0 for sector in paths.equilibrium.scenario.sectors.values())
    return _total_change(paths, formal, informal, informal_consumption_change)


def _total_change(
    paths: Paths, formal: float, informal: list[float], informal_change: Callable[[Paths], Array]
) -> Array:
    if not informal:
        return formal_change(paths)
    return (formal * formal_change(paths) + informal[0] * informal_change(paths)) / (formal + informal[0])


def _overstatement(true_change: Callable[[Paths], Array]) -> Callable[[Paths], Array]:
    return lambda paths: deepest_fall(formal_change)(paths) - deepest_fall(true_change)(paths)


def _panel(title: str, change: Callable[[Paths], Array]) -> Panel:
    return Panel(title, CHANGE, lambda case: change(Paths.of_mean_field(case))[0])


def _cases() -> dict[str, Equilibrium]:
    peru = meanfield.load("peru")
    cases = {
        NONE: meanfield.solve(peru),
        BOTH: meanfield.solve(peru.replace({"policy.consumption_tax": {"per_infected": INFERRED_SLOPE}})),
    }
    wedge = {"policy.consumption_tax": cases[BOTH].series("consumption_tax"), "sectors.informal.enforcement": 0}
    formal_only = peru.replace(
        {
            "sectors.informal": None,
            "sectors.formal.spending": 1,
            "sectors.formal.output": sum(sector.output or 0 for sector in peru.sectors.values()),
            "groups.everyone.jobs": [{"sector": "formal", "hours": 48}],
        }
    )
    return cases | {
        WEDGE: meanfield.solve(peru.replace(wedge)),
        OPTIMAL: meanfield.optimize(peru).equilibrium,
        RULE: meanfield.optimize(peru, form="proportional").equilibrium,
        FORMAL_ONLY: meanfield.solve(formal_only),
        FORMAL_OPTIMAL: meanfield.optimize(formal_only).equilibrium,
        FORMAL_RULE: meanfield.optimize(formal_only, form="proportional").equilibrium,
    }


def build() -> Paper:
    cases = _cases()
    row = [
        PEAK,
        DEATHS,
        ("Fall in formal consumption (%)", deepest_fall(formal_change)),
        ("Fall in informal consumption (%)", deepest_fall(informal_consumption_change)),
        ("Fall in informal hours (%)", deepest_fall(informal_hours_change)),
    ]
    highest_tax = ("Highest tax (%)", peak("consumption_tax"))
    slope = (
        "Tax per share infected",
        lambda paths: paths("consumption_tax").max(axis=1) / paths("infected").max(axis=1),
    )
    listed = [
        *claims(NONE, row, "5.1 0.26 8.52 13.5 16.6"),
        Claim(NONE, "Week of the peak, from 1", outcome("peak_period", 1, offset=1), "34"),
        *claims(BOTH, row, "3.6 0.23 21.71 22 26.7", INFERRED),
        *claims(WEDGE, row, "4.3 0.25 22.4 12.1 14.8", INFERRED),
        Claim(WEDGE, "Measured less true fall in consumption (points)", _overstatement(total_consumption_change), "3"),
        Claim(WEDGE, "Measured less true fall in hours (points)", _overstatement(total_hours_change), "5"),
        *claims(RULE, [slope, highest_tax], "- -"),
        *claims(FORMAL_RULE, [slope, highest_tax], "- -"),
        *claims(OPTIMAL, [highest_tax, ("Week of the highest tax", peak_period("consumption_tax")), PEAK], "- - -"),
        *claims(FORMAL_ONLY, [PEAK, DEATHS], "- -"),
        *claims(FORMAL_OPTIMAL, [highest_tax], "-"),
        Claim(
            OPTIMAL,
            "Highest tax, less the formal-only economy's (points)",
            highest_tax[1],
            "5",
            "These are free optima. The paper's policies are proportional rules, as in the next row.",
            less=FORMAL_OPTIMAL,
        ),
        Claim(RULE, "Highest tax, less the formal-only economy's (points)", highest_tax[1], "5", less=FORMAL_RULE),
    ]
    scenarios, economies = pick(cases, NONE, BOTH, WEDGE), pick(cases, NONE, OPTIMAL, FORMAL_ONLY, FORMAL_OPTIMAL)
    sectors: list[str | Panel] = [
        _panel("Formal consumption and hours", formal_change),
        _panel("Informal consumption", informal_consumption_change),
        _panel("Informal hours", informal_hours_change),
        "consumption_tax",
    ]
    totals = [_panel("Total consumption", total_consumption_change), _panel("Total hours", total_hours_change)]
    both_economies: list[str | Panel] = ["infected", "susceptible", "dead", *totals, "consumption_tax"]
    figures = {
        "epidemic": partial(path_panels, "Peru: the epidemic", scenarios, EPIDEMIC),
        "economy": partial(path_panels, "Peru: the economy", scenarios, sectors),
        "measured_and_true": partial(_measured_figure, cases[WEDGE], totals),
        "choices": partial(_choices_figure, scenarios),
        "formal_only": partial(
            path_panels,
            "Peru: with and without an informal sector",
            economies,
            both_economies,
        ),
    }
    notes = [
        "Peru: Table 2 prints β = 0.99 and ν = 0.7. Its results come from ERT's β and ν = 0.8, which are used here. "
        f"Hours are in efficiency units. {INFERRED}"
    ]
    return Paper(cases, listed, figures, notes)


def _measured_figure(wedge: Equilibrium, totals: list[Panel]) -> Figure:
    figure, all_axes = grid("Peru, informal wedge: what counting only the formal sector shows", 2, height=3.0)
    shown = periods_of_interest(wedge.series("infected"))
    for axes, panel in zip(all_axes, totals, strict=True):
        times = over_time(axes, wedge.scenario, range(shown))
        axes.plot(times, panel.values(wedge)[:shown], label="True: both sectors", **line(0))
        axes.plot(times, wedge.series("measured_output_change")[:shown], label="Measured: formal only", **line(1))
        label_values(axes, panel.title, panel.unit)
    legend_below(figure)
    return figure


def _choices_figure(cases: dict[str, Equilibrium]) -> Figure:
    states = ("susceptible", "infectious", "recovered")
    choices = [(sector, column) for column in ("consumption", "onsite_hours") for sector in ("formal", "informal")]
    figure, all_axes = grid(
        "Peru: one person's choices by health state", len(states) * len(choices), len(choices), height=2.2
    )
    shown = periods_of_interest(*(case.series("infected") for case in cases.values()))
    for index, (label, case) in enumerate(cases.items()):
        table, scenario = case.choices.set_index(["state", "sector", "period"]).sort_index(), case.scenario
        before = {(job.sector, "onsite_hours"): job.hours for job in scenario.groups["everyone"].jobs}
        before |= {(name, "consumption"): sector.output for name, sector in scenario.sectors.items()}
        for place, axes in enumerate(all_axes):
            state, (sector, column) = states[place // len(choices)], choices[place % len(choices)]
            change = table.loc[(state, sector), column][:shown] / before[sector, column] - 1
            axes.plot(over_time(axes, scenario, change.index), change, label=label, **line(index))
            label_values(axes, f"{state.capitalize()}: {sector} {column.removeprefix('onsite_')}", CHANGE)
    legend_below(figure)
    return figure

"""How far the `feedback` and `calendar` rules are from `replan`, their yardstick."""

import functools
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm.design import Design, check_replicates, make_design
from experiments.figures.style import MARKERS, grid, legend_below, line, log_scale
from experiments.formatting import outcome_label, outcome_words
from experiments.studies.common import Runner, whole_numbers
from experiments.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.jit import Array

OUTCOMES = ("peak_infected", "attack_rate", "output_trough", "output_loss")
PATHS = ("infected", "output_change")


@keeps_warnings
def rule_distances(scenario: Scenario, agents: Iterable[int], replicates: int, seed: int, runner: Runner) -> Study:
    """The same people with the same luck under each rule. Only replicates that take off under replan count."""
    equilibrium, rows, replicates = meanfield.solve(scenario), [], check_replicates(replicates, 2)

    def simulate(design: Design) -> tuple[pd.DataFrame, dict[str, Array]]:
        catalog = design.equilibrium._catalog
        return runner.measure(
            design, replicates, lambda records: {name: catalog.read(name, records).copy() for name in PATHS}
        )

    for size in whole_numbers("agents", agents):
        outcomes, paths = simulate(make_design(equilibrium, size, seed=seed, rule="replan"))
        took_off = ~outcomes["died_out"].to_numpy()
        for rule in ("feedback", "calendar") if took_off.sum() > 1 else ():
            other_outcomes, other_paths = simulate(make_design(equilibrium, size, seed=seed, rule=rule))
            pairs = {name: (outcomes[[name]].to_numpy(), other_outcomes[[name]].to_numpy()) for name in OUTCOMES}
            for name, (yardstick, other) in (
                pairs | {f"path of {n}": (paths[n], other_paths[n]) for n in PATHS}
            ).items():
                gaps, spread = (other - yardstick)[took_off], np.sqrt(yardstick[took_off].var(axis=0, ddof=1).mean())
                rms, means = np.sqrt((gaps**2).mean()), gaps.mean(axis=1)
                rows.append(
                    (
                        size,
                        rule,
                        name,
                        len(gaps),
                        means.mean(),
                        means.std(ddof=1) / np.sqrt(len(gaps)),
                        rms,
                        spread,
                        rms / spread,
                    )
                )
    columns = [
        "agents",
        "rule",
        "outcome",
        "replicates",
        "mean_gap",
        "mean_gap_se",
        "rms_gap",
        "replan_sd",
        "rms_gap_over_sd",
    ]
    table = pd.DataFrame(rows, columns=columns)
    view = table.pivot_table("rms_gap_over_sd", ["outcome", "rule"], "agents", sort=False).rename(columns="{:,}".format)
    title = f"{scenario.name}: the distance of each rule from replan"
    figures = {"rules": functools.partial(_figure, title, table)} if rows else {}
    views = {"RMS paired gap to replan, in SDs of replan's own spread, by agents": view.round(3)}
    return Study(title, {"seed": seed, "rows": table}, {"rules": table}, figures, scenario=scenario, views=views)


def _figure(title: str, table: pd.DataFrame) -> Figure:
    figure, all_axes = grid(title, len(OUTCOMES))
    for axes, name in zip(all_axes, OUTCOMES, strict=True):
        scale, rows = outcome_label(name)[1], table[table["outcome"] == name]
        for index, (rule, part) in enumerate(rows.groupby("rule", sort=False)):
            axes.plot(
                part["agents"],
                scale * part["rms_gap"],
                marker=MARKERS[index],
                label=f"Gap of {rule} (RMS)",
                **line(index),
            )
        axes.plot(part["agents"], scale * part["replan_sd"], ":", color="black", label="Spread under replan (SD)")
        axes.set(title=outcome_words(name), xlabel="Agents", ylabel="Percentage points")
        log_scale(axes, "xy")
    legend_below(figure)
    return figure

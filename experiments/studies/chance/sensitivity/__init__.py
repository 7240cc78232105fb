"""Which parameters an outcome's variance comes from, and how much of it is chance instead."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from abm.settings.seeds import independent_seed
from experiments.reports.figures.style import COLOURS, MARKERS, grid, legend_below, line, log_scale
from experiments.reports.formatting import outcome_words
from experiments.studies.shared.points import MOST_POINTS, Point, evaluate_points
from experiments.studies.shared.sampling import at_sizes, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario, SolveError, solve
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, check_whole, named
from meanfield.support.errors import require_choice, warn

OUTCOMES = ("peak_infected", "attack_rate", "deaths", "output_trough")
SIMULATED_DRAWS = 64
HEADERS = {
    "first_order": "First-order index",
    "first_order_margin": "First-order, ±",
    "total": "Total index",
    "total_margin": "Total, ±",
}


@spells_out_options(engine=None)
@keeps_warnings
def sensitivity(
    scenario: Scenario,
    ranges: Mapping[str, Sequence[float]],
    agents: int | Iterable[int] = (10**4, 10**5, 10**6),
    replicates: int = 50,
    *,
    samples: int = 256,
    outcomes: Sequence[str] = OUTCOMES,
    _checkpoint: Callable[[], Path] | None = None,
    **options: Unpack[Options],
) -> Study:
    """Sobol indices of the mean field, with each key uniform on its (low, high), from samples × (keys + 2) solves.

    Then, at each size in `agents`, the first 64 parameter draws are simulated: the variance between their means is
    the parameters', and the mean variance within them is chance.
    """
    try:
        from SALib.analyze import sobol as analysis
        from SALib.sample import sobol as sampling
    except ImportError:
        raise InputError(
            'Sensitivity needs SALib. Install the extra: pip install ".[sensitivity]" in the checkout.'
        ) from None
    sizes = whole_numbers("agents", agents, least=0)
    settings = Settings(max(sizes, default=Settings.agents), replicates, **options).with_at_least(2)
    settings.engine_for(scenario)
    each_size, problem = at_sizes(settings, sizes), _problem(scenario, ranges, samples, outcomes)
    seed, keys = settings.seed, problem["names"]
    draws = sampling.sample(problem, samples, calc_second_order=False, seed=independent_seed(seed, 0))
    changes = [dict(zip(keys, draw.tolist(), strict=True)) for draw in draws]
    simulated = changes[:: len(keys) + 2][:SIMULATED_DRAWS]  # SALib's first matrix: itself a Sobol sequence
    points = [
        Point(change, replace(each, seed=independent_seed(seed, each.agents, number)))
        for each in each_size
        for number, change in enumerate(simulated)
    ] + [Point(change) for change in changes]
    results = evaluate_points(scenario, points, settings, "Draws", _checkpoint() if _checkpoint else None)
    for point, result in zip(points, results, strict=True):
        if "error" in result:
            kind = SolveError if "converge" in result["error"] else InputError
            raise kind(f"Sobol indices need every draw, and {dict(point.changes)} failed. {result['error']}")
    if warned := [result["warnings"][0] for result in results if result["warnings"]]:
        warn(f"{len(warned):,} of {len(results):,} draws gave warnings. The first: {warned[0]}")

    solved = pd.DataFrame([result["meanfield"] for result in results[-len(changes) :]])[list(outcomes)]
    indices = pd.concat(
        {name: _indices(analysis, problem, solved[name].to_numpy(float), seed) for name in outcomes}, names=["outcome"]
    )
    shares = pd.DataFrame(
        [
            {
                "outcome": name,
                "agents": size,
                **_split(results[s * len(simulated) :][: len(simulated)], name, replicates),
            }
            for name in outcomes
            for s, size in enumerate(sizes)
        ],
        columns=["outcome", "agents", "parameter_variance", "chance_variance", "chance_share"],
    )
    title = f"{scenario.name}: sensitivity to {len(keys)} parameter{'s' * (len(keys) > 1)}"
    tables = {"sobol": indices, "variance_shares": shares, "draws": pd.DataFrame(changes).join(solved)}
    view = indices.round(3).rename(index=outcome_words, level="outcome").rename(columns=HEADERS)
    views = {"Each parameter's share of the mean field's variance": view.rename_axis(["Outcome", "Parameter"])}
    if sizes:
        chance = 100 * shares.pivot(index="outcome", columns="agents", values="chance_share").loc[list(outcomes)]
        views["The share of all variance that is chance (%), by the number of agents"] = chance.rename(
            index=outcome_words, columns="{:,}".format
        ).rename_axis("Outcome")
    summary = {"seed": seed, "samples": samples, "sobol": indices.reset_index(), "variance_shares": shares}
    return Study(
        title,
        summary,
        tables,
        {"sensitivity": functools.partial(_figure, title, indices, shares)},
        [_finding(name, indices.loc[name], shares[shares["outcome"] == name]) for name in outcomes],
        scenario,
        views=views,
        notes=[
            "The shares by parameter are Sobol indices of the mean field, which has no chance in it. Each parameter "
            f"is drawn evenly from its range. Their ± is the 95% sampling error of {samples:,} samples."
        ],
    )


def _finding(outcome: str, indices: pd.DataFrame, shares: pd.DataFrame) -> str:
    if indices["total"].isna().all():
        return f"{outcome_words(outcome)}: none of these parameters moves it."
    first, total, margin = indices["total"].idxmax(), indices["total"], indices["total_margin"]
    is_clear = (total[first] - total > np.hypot(margin[first], margin)).drop(first).all()
    finding = f"{outcome_words(outcome)}: of these parameters, {first} " + (
        "matters most." if is_clear else "seems to matter most, but the samples are too few to be sure."
    )
    for row in shares.dropna().head(1).itertuples():
        finding += f" Among {row.agents:,} people, chance causes {row.chance_share:.1%} of the variance."
    return finding


def _problem(
    scenario: Scenario, ranges: Mapping[str, Sequence[float]], samples: int, outcomes: Sequence[str]
) -> dict[str, Any]:
    if not ranges:
        raise InputError("Give at least one range, like disease.fatality=0.002:0.01.")
    with named("samples"):
        if check_whole(samples, 8, MOST_POINTS // (len(ranges) + 2)).bit_count() != 1:
            raise ValueError(f"is {samples}. A Sobol sequence needs a power of 2, like 256 or 1024.")
    for key, ends in ranges.items():
        with named(f"The range of {key}"):
            if len(ends) != 2 or not check_number(ends[0], -np.inf) < check_number(ends[1], -np.inf):
                raise ValueError(f"is {ends}. Give a low end and a higher one.")
        for end in ends:
            scenario.replace({key: end})
    known = [
        name for name in solve(scenario).summary if name not in ("welfare", "max_residual", "r0", "reproduction_number")
    ]
    for name in outcomes:
        require_choice("outcome", name, known)
    return {"num_vars": len(ranges), "names": list(ranges), "bounds": [list(ends) for ends in ranges.values()]}


def _indices(analysis: Any, problem: dict[str, Any], values: Array, seed: int) -> pd.DataFrame:
    columns = {"S1": "first_order", "S1_conf": "first_order_margin", "ST": "total", "ST_conf": "total_margin"}
    found: Any = dict.fromkeys(columns, np.nan)  # an outcome that never moves has no variance to share out
    if np.ptp(values) > 1e-9 * np.abs(values).max():
        found = analysis.analyze(problem, values, calc_second_order=False, seed=1 + seed % 2**31)
    return pd.DataFrame({name: found[key] for key, name in columns.items()}, pd.Index(problem["names"], name="key"))


def _split(results: list[dict[str, Any]], name: str, replicates: int) -> dict[str, float]:
    statistics = pd.DataFrame([result["simulated"][name] for result in results])
    chance = (statistics["sd"] ** 2).mean()
    parameters = max(0.0, statistics["mean"].var(ddof=0) - chance / replicates)  # the means carry some chance too
    return {
        "parameter_variance": parameters,
        "chance_variance": chance,
        "chance_share": chance / ((chance + parameters) or np.nan),
    }


def _figure(title: str, indices: pd.DataFrame, shares: pd.DataFrame) -> Figure:
    names = list(indices.index.unique("outcome"))
    figure, all_axes = grid(title, len(names) + bool(len(shares)))
    for axes, name in zip(all_axes, names, strict=False):
        rows = indices.loc[name]
        for offset, column, colour, hatch in ((-0.2, "first_order", COLOURS[0], ""), (0.2, "total", COLOURS[4], "//")):
            label = f"{column.replace('_', '-').capitalize()} index, ± 95% sampling error"
            axes.barh(
                np.arange(len(rows)) + offset,
                rows[column],
                0.38,
                xerr=rows[f"{column}_margin"],
                color=colour,
                hatch=hatch,
                edgecolor="white",
                label=label,
            )
        axes.set_yticks(range(len(rows)), [key.replace(".", ".\n", 1) for key in rows.index])
        axes.set(title=outcome_words(name), xlabel="Share of the mean field's variance", ylim=(len(rows) - 0.5, -0.5))
    for index, (name, rows) in enumerate(shares.groupby("outcome", sort=False)):
        label = outcome_words(str(name))
        all_axes[-1].plot(
            rows["agents"], 100 * rows["chance_share"], marker=MARKERS[index % len(MARKERS)], label=label, **line(index)
        )
        all_axes[-1].set(title="Chance against parameters", xlabel="Agents", ylabel="Variance that is chance (%)")
        log_scale(all_axes[-1], "x")
    legend_below(figure, 3)
    return figure

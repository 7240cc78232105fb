"""Replicates in chunks: the unit of work that goes to a worker, and the one loop over them."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from abm.engines import Engine, make_engine
from abm.execution.cluster import cluster_threads
from abm.execution.parallel import run_tasks
from abm.inference.posterior import PosteriorDesign
from abm.results.outcomes import outcome_table, replicate_outcomes, warn_about_replicates
from abm.results.takeoff import Takeoff
from abm.settings import memory
from abm.settings.design import Design
from abm.settings.progress import progress_bar
from abm.settings.traits import individuals_differ
from abm.steps.fingerprint import fingerprint
from abm.steps.recorded import Recorded
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

Taken = TypeVar("Taken")
CHUNK_BYTES = 8 * 2**20
CHUNK_SECONDS = 1.0
CHUNKS_PER_WORKER = 8


class Chunk(NamedTuple):
    numbers: range
    outcomes: dict[str, Array]
    records: Array  # (R, rows, H); of no replicates unless the paths were asked for
    recorded: Sequence[Recorded] = ()  # by a user's step, likewise
    step_remembers: bool = False  # whether it changed something that outlasts a replicate


class IdleEngines(list[Engine]):
    """Threads reuse an engine, since fresh memory is slow to claim. Other workers start with none."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return IdleEngines, ()


def takeoff_of(design: Design) -> Takeoff:
    if isinstance(design, PosteriorDesign):  # by the epidemic that was estimated, whatever changes after its data
        return Takeoff.of(design.as_estimated(), design.agents, design.posterior.likelihood.periods)
    return Takeoff.of(design.equilibrium, design.agents)


def run_chunk(design: Design, numbers: range, takeoff: Takeoff, keep_paths: bool, idle: IdleEngines) -> Chunk:
    if isinstance(design, PosteriorDesign):
        return _of_posterior(design, numbers, takeoff, keep_paths)
    keys = design.keys(numbers)
    if design.leader:
        design = design.following(design.leader, keys, make_engine(design.leader).run(keys).records)
        idle = IdleEngines()  # since an engine keeps its design
    try:
        engine = idle.pop()
    except IndexError:
        memory.require_room_for_agents(design)  # on a cluster, this machine is not the one that planned the run
        engine = make_engine(design)
    step_before = fingerprint(design.settings.each_period)
    records, unplanned, recorded = engine.run(keys)
    idle.append(engine)
    outcomes = replicate_outcomes(design, keys, records, unplanned, takeoff)
    chunk = Chunk(numbers, outcomes, records, recorded, fingerprint(design.settings.each_period) != step_before)
    return chunk if keep_paths else chunk._replace(records=records[:0].copy(), recorded=())


def _of_posterior(design: PosteriorDesign, numbers: range, takeoff: Takeoff, keep_paths: bool) -> Chunk:
    keys = design.keys(numbers)
    runs = [design.play(key) for key in keys]
    each = [replicate_outcomes(run.design, run.keys, run.records, run.rule.unplanned, takeoff) for run in runs]
    outcomes = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
    records = np.concatenate([run.records for run in runs])
    return Chunk(numbers, outcomes, records if keep_paths else records[:0].copy())


def for_each_chunk(
    design: Design, take: Callable[[Chunk], Taken], spans: Sequence[range], keep_paths: bool = True
) -> list[Taken]:
    """Run the replicates with these numbers, and `take` each chunk in order. The others count as done already."""
    settings = design.settings
    wanted = sum(map(len, spans))
    on_cluster = design.settings.client is not None
    workers = max(2, cluster_threads(settings.client)) if on_cluster else memory.workers_that_fit(design)
    hours = wanted * _rough_seconds(design) / workers / 3600
    if design.engine == "mesa" and hours > 1:
        warn(
            f"The mesa engine will take roughly {hours:,.0f} hours. "
            "The agents engine simulates the same model far faster."
        )
    size = _chunk_size(design, wanted, workers)
    takeoff = takeoff_of(design)
    idle = IdleEngines()
    tasks = (
        functools.partial(run_chunk, design, span[first : first + size], takeoff, keep_paths, idle)
        for span in spans
        for first in range(0, len(span), size)
    )
    label = f"Replicates of {design.agents:,} agents"
    taken = []
    step_remembers = False
    with progress_bar(label, settings.replicates, settings.progress, settings.replicates - wanted) as advance:
        holds_the_gil = design.engine == "mesa" or _solves_often(design) or bool(settings.each_period)
        for chunk in run_tasks(tasks, workers, settings.client, processes=holds_the_gil):
            taken.append(take(chunk))
            step_remembers |= chunk.step_remembers
            advance(len(chunk.numbers))
    if step_remembers:
        warn(
            "each_period changes a global or a variable around it, which outlasts a replicate. If it acts on that, "
            "replicates depend on each other and on the workers. Keep it in world.memory, or use world.record."
        )
    return taken


def first_chunk(design: Design) -> Chunk:
    numbers = range(_chunk_size(design, design.settings.replicates, 1))
    takeoff = takeoff_of(design)
    task = functools.partial(run_chunk, design, numbers, takeoff, True, IdleEngines())
    return next(run_tasks([task], 1, design.settings.client))


def run_replicates(
    design: Design, of_records: Callable[[Array], Taken] | None = None, recorded: list[Recorded] | None = None
) -> tuple[pd.DataFrame, list[Taken]]:
    """Every replicate's outcomes, and what `of_records` makes of each chunk's records, which are then let go.

    What a user's step records is added to `recorded`.
    """
    taken: list[Taken] = []

    def take(chunk: Chunk) -> dict[str, Array]:
        if of_records:
            taken.append(of_records(chunk.records))
        if recorded is not None:
            recorded.extend(chunk.recorded)
        return chunk.outcomes

    outcomes = outcome_table(for_each_chunk(design, take, [range(design.settings.replicates)], of_records is not None))
    warn_about_replicates(design, outcomes)
    return outcomes, taken


def _chunk_size(design: Design, replicates: int, workers: int) -> int:
    """Replicates in one task: enough to hide its overhead, few enough to share evenly and lose little if stopped."""
    largest = min(CHUNK_SECONDS / _rough_seconds(design), CHUNK_BYTES / design.solution.record.nbytes)
    return max(1, min(int(largest), math.ceil(replicates / (CHUNKS_PER_WORKER * workers))))


def _solves_often(design: Design) -> bool:
    return design.rule == "replan" or isinstance(design, PosteriorDesign)


def _rough_seconds(design: Design) -> float:
    """For one replicate, to within a factor of a few."""
    by_engine = {"counts": 0.0, "mesa": 1e-6 * design.horizon, "agents": 1e-8}
    seconds = design.agents * by_engine[design.engine] + (0.5 if _solves_often(design) else 1e-4)
    if design.solution.scenario.splits:
        a_cell = 5e-5 if design.rule == "markov" else 3e-6  # in a period
        seconds += a_cell * len(design.counts) * design.horizon
    if design.drifts and design.rule == "markov":
        seconds += 2e-4 * len(design.counts) * design.horizon
    if design.engine == "agents" and individuals_differ(design.equilibrium.scenario):
        seconds += 1e-9 * design.agents * design.horizon
    if design.settings.each_period:
        seconds += (2e-4 + 4e-9 * design.agents) * design.horizon
    return seconds

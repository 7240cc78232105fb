"""Replicates in chunks: the unit of work that goes to a worker and of what is saved."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import resources
from abm.design import NEVER, Design
from abm.engines import Engine, make_engine
from abm.parallel import cluster_threads, run_tasks
from abm.takeoff import crossing_period, takeoff_mark
from meanfield.errors import warn
from meanfield.jit import Array
from meanfield.outcomes import measure_outcomes


class Chunk(NamedTuple):
    numbers: range
    outcomes: dict[str, Array]
    records: Array | None  # (R, rows, H)


class IdleEngines(list[Engine]):
    """Threads reuse an engine, since fresh memory is slow to claim. Other workers start with none."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return IdleEngines, ()


def run_chunk(design: Design, numbers: range, mark: float, keep_paths: bool, idle: IdleEngines) -> Chunk:
    try:
        engine = idle.pop()
    except IndexError:
        resources.require_room_for_agents(design)  # on a cluster, this machine is not the one that planned the run
        engine = make_engine(design)
    catalog, keys = design.equilibrium._catalog, design.keys(numbers)
    records, unplanned = engine.run(keys), engine.unplanned
    idle.append(engine)

    outcomes = measure_outcomes(catalog, records)
    discoveries = design.equilibrium.scenario.contacts.discoveries
    ever_infected = catalog.read("ever_infected", records) if discoveries else 1 - catalog.read("susceptible", records)
    outcomes["takeoff_period"] = crossing_period(ever_infected, mark)
    outcomes["market_miss"] = catalog.read("market_miss", records).max(axis=1)
    if design.rule == "markov":
        outcomes["unplanned_periods"] = unplanned
    if discoveries:
        for name, periods in zip(("treatment_period", "vaccine_period"), design.discovery_periods(keys), strict=True):
            outcomes[name] = np.where(periods == NEVER, np.nan, periods)
    outcomes["died_out"] = (catalog.read("infected", records[..., -1:])[:, 0] == 0) & np.isnan(
        outcomes["takeoff_period"]
    )
    return Chunk(numbers, outcomes, records if keep_paths else None)


def run_chunks(
    design: Design, spans: Sequence[range], workers: int | None, client: Any, keep_paths: bool = True
) -> Iterator[Chunk]:
    """The replicates with these numbers, in order."""
    on_cluster = hasattr(client, "nthreads")
    workers = max(2, cluster_threads(client)) if on_cluster else resources.workers_that_fit(design, workers)
    replicates = sum(map(len, spans))
    size, hours = (
        resources.chunk_size(design, replicates, workers),
        replicates * resources.rough_seconds(design) / workers / 3600,
    )
    if design.engine == "mesa" and hours > 1:
        warn(
            f"The mesa engine will take roughly {hours:,.0f} hours. The agents engine "
            "has the same law and is far faster."
        )
    mark, idle = takeoff_mark(design.equilibrium), IdleEngines()
    tasks = (
        functools.partial(run_chunk, design, span[first : first + size], mark, keep_paths, idle)
        for span in spans
        for first in range(0, len(span), size)
    )
    return run_tasks(tasks, workers, client, processes=design.engine == "mesa" or design.rule == "replan")


def outcome_table(parts: Sequence[dict[str, Array]]) -> pd.DataFrame:
    """From the outcomes of consecutive chunks that start at replicate 0."""
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    return table.rename_axis("replicate")

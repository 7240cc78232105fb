"""How much memory and how many workers a run gets, decided before it starts."""

import contextlib
from pathlib import Path

import loky
import psutil

from abm.design import Design
from abm.traits import individuals_differ, workplace_rows
from meanfield import InputError
from meanfield.checks import check_whole, named

MESA_BYTES_PER_AGENT = 1500
CHUNK_BYTES = 8 * 2**20
CHUNK_SECONDS = 1.0


def available_memory() -> int:
    """Free memory, or a container's limit if that is less."""
    available = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def require_memory(needed: float, what: str, fix: str) -> None:
    available = available_memory()
    if needed > 0.95 * available:
        raise InputError(
            f"{what} would take up to {needed / 2**30:,.1f} GiB, and {available / 2**30:,.1f} GiB is free. {fix}"
        )


def bytes_per_agent(design: Design) -> int:
    """An upper bound for the agents engine, which never claims the memory of those who are never infected."""
    scenario = design.equilibrium.scenario
    if design.engine != "agents":
        return MESA_BYTES_PER_AGENT if design.engine == "mesa" else 0
    history = 15 if scenario.disease.resolving_days else 13
    if not individuals_differ(scenario):
        return history
    rows, sizes = workplace_rows(scenario)
    traits, scratch = 16 + 8 * int(rows.max() + 1), 8
    return history + traits + scratch + sum(-(-12 // size) for size in sizes.values())


def require_room_for_agents(design: Design) -> None:
    require_memory(
        design.agents * bytes_per_agent(design),
        f"{design.agents:,} agents on the {design.engine} engine",
        "Use fewer agents, or the counts engine, whose memory does not grow with them.",
    )


def check_workers(workers: int | None) -> int:
    with named("workers"):
        return loky.cpu_count() if workers is None else check_whole(workers, 1, 1024)


def workers_that_fit(design: Design, workers: int | None) -> int:
    require_room_for_agents(design)
    room = int(0.95 * available_memory() // max(1, design.agents * bytes_per_agent(design)))
    return max(1, min(check_workers(workers), room))


def chunk_size(design: Design, replicates: int, workers: int) -> int:
    """Replicates in one task: enough to hide its overhead, few enough to share evenly and lose little if stopped."""
    largest = min(CHUNK_SECONDS / rough_seconds(design), CHUNK_BYTES / design.equilibrium._record.nbytes)
    return max(1, min(int(largest), -(-replicates // (8 * workers))))


def rough_seconds(design: Design) -> float:
    """For one replicate, to within a factor of a few."""
    by_engine = {"counts": 0.0, "mesa": 1e-6 * design.horizon, "agents": 1e-8}
    seconds = design.agents * by_engine[design.engine] + (0.5 if design.rule == "replan" else 1e-4)
    if design.engine == "agents" and individuals_differ(design.equilibrium.scenario):
        seconds += 1e-9 * design.agents * design.horizon
    return seconds

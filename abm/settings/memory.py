"""How much memory and how many workers a run gets, decided before it starts."""

import contextlib
from pathlib import Path

import loky
import psutil

from abm.settings.design import Design
from abm.settings.traits import individuals_differ, workplace_rows
from meanfield import InputError

MESA_BYTES_PER_AGENT = 1500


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


def core_count() -> int:
    return int(loky.cpu_count())


def workers_that_fit(design: Design) -> int:
    require_room_for_agents(design)
    room = int(0.95 * available_memory() // max(1, design.agents * bytes_per_agent(design)))
    return max(1, min(design.settings.workers or core_count(), room))

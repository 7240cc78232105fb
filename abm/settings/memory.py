"""How much memory and how many workers a run gets, decided before it starts."""

import contextlib
from pathlib import Path

import loky
import psutil

from abm.settings.design import Design
from abm.settings.room import first_room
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


def bytes_needed(design: Design) -> int:
    """For one replicate at a time."""
    scenario = design.equilibrium.scenario
    if design.engine != "agents":
        return MESA_BYTES_PER_AGENT * design.agents if design.engine == "mesa" else 0
    each = 1
    if individuals_differ(scenario):
        rows, sizes = workplace_rows(scenario)
        traits, scratch = 12 + 4 * int(rows.max() + 1), 8
        each += traits + scratch + sum(-(-12 // size) for size in sizes.values())
    return first_room(design).bytes + each * design.agents


def require_room_for_agents(design: Design) -> int:
    """Returns the bytes needed."""
    needed = bytes_needed(design)
    require_memory(
        needed,
        f"{design.agents:,} agents on the {design.engine} engine",
        "Use fewer agents, or the counts engine, whose memory does not grow with them.",
    )
    return needed


def core_count() -> int:
    return int(loky.cpu_count())


def workers_that_fit(design: Design) -> int:
    needed = require_room_for_agents(design)
    room = int(0.95 * available_memory() // max(1, needed))
    return max(1, min(design.settings.workers or core_count(), room))

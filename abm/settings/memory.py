"""How much memory and how many workers a run gets, decided before it starts."""

import math

import loky
import psutil

from abm.settings import cgroups
from abm.settings.design import Design
from abm.settings.places import most_benches, workplace_rows
from abm.settings.room import first_room
from abm.settings.traits import individuals_differ
from meanfield import InputError

MESA_BYTES_PER_AGENT = 1500
TRAIT_BYTES = 12  # of a person: susceptibility, infectiousness and threshold
WORKPLACE_BYTES = 12
HOME_BYTES = 20  # of a person, at most
ROSTER_BYTES = 40  # of a person, under a user's step
BENCH_BYTES = 24


def available_memory() -> int:
    """Free memory, or what a container or a batch job has left if that is less."""
    return int(min(psutil.virtual_memory().available, cgroups.memory_left()))


def require_memory(needed: float, what: str, fix: str) -> None:
    available = available_memory()
    if needed > 0.95 * available:
        raise InputError(
            f"{what} would take up to {needed / 2**30:,.1f} GiB, and {available / 2**30:,.1f} GiB is free. {fix}"
        )


def bytes_needed(design: Design) -> int:
    """For one replicate at a time."""
    scenario = design.equilibrium.scenario
    if design.engine == "counts":
        return 0
    if design.engine == "mesa":
        return MESA_BYTES_PER_AGENT * design.agents
    each = 1 + HOME_BYTES * bool(scenario.contacts.homes) + ROSTER_BYTES * bool(design.settings.each_period)
    benches = 0
    if individuals_differ(scenario):
        rows, sizes = workplace_rows(scenario)
        workplaces = 4 * int(rows.max() + 1)
        scratch = 8
        each += (
            TRAIT_BYTES + 2 * workplaces + scratch + sum(math.ceil(WORKPLACE_BYTES / size) for size in sizes.values())
        )
        benches = (BENCH_BYTES + workplaces) * most_benches(scenario, design.agents)
    return first_room(design).bytes + each * design.agents + benches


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
    return int(min(loky.cpu_count(), cgroups.cores_allowed()))


def workers_that_fit(design: Design) -> int:
    needed = require_room_for_agents(design)
    room = int(0.95 * available_memory() // max(1, needed))
    return max(1, min(design.settings.workers or core_count(), room))

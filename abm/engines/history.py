"""What engines give back: the records of replicates, and what happened to each individual of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from abm.settings.places import Places
from abm.steps.recorded import Recorded
from meanfield.support.arrays import Array


class Played(NamedTuple):
    records: Array  # (R, rows, H), in the form of meanfield.model.accounts
    unplanned: Array  # each one's `Rule.unplanned`
    recorded: Sequence[Recorded] = ()  # by a user's step


@dataclass
class History:
    """People are numbered cell after cell."""

    first_states: Array
    events: Array  # kernels.pools.EVENT: each change of state, in order for any one person; infections have a channel
    infectiousness: Array
    susceptibility: Array
    places: Places | None
    policy: Array | None = None  # by period, as it was in force, where a user's step may have changed it
    recorded: Recorded = field(default_factory=dict)

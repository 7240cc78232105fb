"""What happened to each individual of one replicate, in the form that the agents and mesa engines both give."""

from dataclasses import dataclass

from meanfield.support.arrays import Array


@dataclass
class History:
    """People are numbered cell after cell."""

    first_states: Array
    events: Array  # kernels.pools.EVENT: each change of state, in order for any one person; infections have a channel
    infectiousness: Array
    susceptibility: Array
    workplaces: Array  # (rows, N), as in traits.Workplaces

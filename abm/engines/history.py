"""What happened to each individual of one replicate, in the form that the agents and mesa engines both give."""

from dataclasses import dataclass

import numpy as np

from meanfield.bridge import Array

NOT_YET = 2**30


@dataclass
class History:
    """Arrays by person, group after group. First cases have −1 for their period, channel and infector."""

    infected_in: Array
    channel: Array
    infector: Array
    last_infectious: Array
    last_sick: Array
    died: Array
    infectiousness: Array
    susceptibility: Array
    workplaces: Array  # (rows, N), as in traits.Workplaces

    @classmethod
    def of_nobody_infected(cls, agents: int) -> "History":
        return cls(
            infected_in=np.full(agents, NOT_YET, np.int32),
            channel=np.full(agents, -1, np.int8),
            infector=np.full(agents, -1, np.int64),
            last_infectious=np.full(agents, NOT_YET, np.int32),
            last_sick=np.full(agents, NOT_YET, np.int32),
            died=np.zeros(agents, bool),
            infectiousness=np.full(agents, np.nan, np.float32),
            susceptibility=np.ones(agents, np.float32),
            workplaces=np.zeros((0, agents), np.uint32),
        )

"""Whom a transfer can go to, and how much a budget gives each of them."""

from meanfield import Equilibrium, Scenario


def recipients(scenario: Scenario) -> dict[str, list[str]]:
    """The groups that hold only registered jobs, and the low-skilled."""
    formal = []
    low_skilled = []
    for name, group in scenario.groups.items():
        if group.jobs and all(scenario.sectors[job.sector].registered for job in group.jobs):
            formal.append(name)
        if group.skill == "low":
            low_skilled.append(name)
    return {"formal groups": formal, "low-skilled": low_skilled}


def transfer_costing(share_of_output: float, equilibrium: Equilibrium, groups: list[str]) -> float:
    """What each member of these groups gets a period, from a budget of this share of pre-epidemic output."""
    members = sum(equilibrium.scenario.groups[name].share for name in groups)
    return float(share_of_output * equilibrium.calibration["output"] / members)

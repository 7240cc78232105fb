"""Checks that involve more than one key of a scenario."""

from meanfield.scenario.course import course_of
from meanfield.scenario.course_checks import check_course
from meanfield.scenario.policy.checks import check_measures
from meanfield.scenario.schema import ScenarioTables
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.checks import check_dependants, check_meetings, check_splits
from meanfield.scenario.society.homes import check_homes
from meanfield.support import limits
from meanfield.support.checks import check_name, check_sum
from meanfield.support.errors import InputError


def check_consistency(scenario: ScenarioTables) -> None:
    _check_sizes(scenario)
    check_sum("groups.*.share", [group.share for group in scenario.groups.values()])
    check_sum("sectors.*.spending", [sector.spending for sector in scenario.sectors.values()])
    _check_jobs(scenario)
    check_splits(scenario)
    check_course(scenario)
    _check_skills(scenario)
    check_dependants(scenario)
    _check_transfer(scenario)
    for name, report in scenario.reports.counted.items():
        if report.of is not None:
            check_name(f"reports.{name}.of", "state", report.of, list(course_of(scenario).names))
    if not any(sector.contact_weight for sector in scenario.sectors.values()):
        raise InputError("sectors.*.contact_weight is 0 in every sector. Give at least one a positive weight.")
    if isinstance(scenario.contacts.workplace_size, dict):
        for name in scenario.contacts.workplace_size:
            check_name("contacts.workplace_size", "sector", name, list(scenario.sectors))
    check_meetings(scenario)
    check_homes(scenario)
    check_measures(scenario)


def _check_sizes(scenario: ScenarioTables) -> None:
    sizes = [("sectors", len(scenario.sectors), limits.SECTORS), ("groups", len(scenario.groups), limits.GROUPS)]
    sizes += [
        (f"groups.{name}.jobs", len(g.jobs), limits.JOBS_PER_GROUP) for name, g in scenario.groups.items() if g.jobs
    ]
    for key, size, limit in sizes:
        if not 1 <= size <= limit:
            raise InputError(f"{key} has {size} entries. Give at least 1 and at most {limit}.")


def _check_jobs(scenario: ScenarioTables) -> None:
    for name, group in scenario.groups.items():
        for job in group.jobs:
            check_name(f"groups.{name}.jobs", "sector", job.sector, list(scenario.sectors))


def _skills_of_staff(scenario: ScenarioTables, sector: str) -> dict[str, str]:
    """By the name of each group that works in the sector."""
    return {cell.group: cell.skill for cell in cells_of(scenario) if any(job.sector == sector for job in cell.jobs)}


def _check_skills(scenario: ScenarioTables) -> None:
    for name, sector in scenario.sectors.items():
        staff = _skills_of_staff(scenario, name)
        if not staff:
            raise InputError(f"Nobody works in sectors.{name}. Give a group a job there, or remove the sector.")
        if sector.skill_weights is None:
            continue
        key = f"sectors.{name}.skill_weights"
        for group, skill in staff.items():
            if skill not in sector.skill_weights:
                raise InputError(
                    f"{key} has no weight for '{skill}', the skill of groups.{group}, who work there. "
                    "Add the weight, or change the group's skill."
                )
        for skill in sector.skill_weights:
            if skill not in staff.values():
                raise InputError(f"{key} has '{skill}', but no group of that skill works there. Remove it, or add one.")
        if sector.skill_elasticity == 1:  # the Cobb-Douglas limit exists only then
            check_sum(key, list(sector.skill_weights.values()))


def _check_transfer(scenario: ScenarioTables) -> None:
    transfer = scenario.policy.transfer
    triggered = scenario.policy.trigger is not None and "transfer" in scenario.policy.trigger.model_fields_set
    if transfer is None:
        if triggered:
            raise InputError('policy.trigger.transfer has no recipients. List them, like policy.transfer.to = ["low"].')
        return
    if transfer.amount is None and transfer.hold_inequality is None and not triggered:
        raise InputError("policy.transfer needs exactly one of amount, hold_inequality, and has none.")
    if not transfer.to:
        raise InputError("policy.transfer.to is empty. List the groups that receive the transfer.")
    for name in transfer.to:
        check_name("policy.transfer.to", "group", name, list(scenario.groups))
    if transfer.hold_inequality and not {"high", "low"} <= {group.skill for group in scenario.groups.values()}:
        raise InputError(
            'policy.transfer.hold_inequality needs a group of skill "high" and one of skill "low". '
            "Set the groups' skills, or give an amount instead."
        )

"""From the scenarios and estimates that `compare` is given, to the designs that it simulates."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import meanfield
from abm import World
from abm.settings.design import Design, make_design
from abm.settings.keywords import Options
from abm.settings.options import MOST_AGENTS, Settings
from abm.settings.traits import individuals_differ
from abm.steps.fingerprint import name_of
from experiments.studies.shared.estimates import Estimate, check_population, design_of, own_options, under
from meanfield import Equilibrium, InputError, Scenario
from meanfield.scenario.drift import law_of_drift
from meanfield.support.errors import warn

Step = Callable[[World], object] | None


class Designs(NamedTuple):
    """One design a scenario, in each list."""

    among_agents: list[Design]
    at_full_size: list[Design] | None  # among the first scenario's `population`, if that can be simulated


def designs_for(
    scenarios: Sequence[Scenario | Estimate],
    stated: Sequence[Collection[str]],
    agents: int,
    replicates: int,
    options: Options,
    each_period: Step | Sequence[Step] = None,
) -> Designs:
    """`stated` has, for each scenario, the keys that flags set in it."""
    steps = _one_for_each(each_period, len(scenarios))
    estimates = [one for one in scenarios if isinstance(one, Estimate)]
    if not estimates:
        settings = Settings(agents, replicates, **options).with_at_least(2)
        own_settings = [replace(settings, each_period=step) for step in steps]
        equilibria = list(map(meanfield.solve, _named_after_steps(cast(Sequence[Scenario], scenarios), steps)))
        designs = list(map(make_design, equilibria, own_settings))
        at_full_size = _at_full_size(equilibria, designs)
        _warn_about_pulls([equilibrium.scenario for equilibrium in equilibria])
        designs = _under_one_drift(designs)
        if at_full_size:
            at_full_size = designs if at_full_size[0].agents == agents else _under_one_drift(at_full_size)
        return Designs(designs, at_full_size)

    for estimate in estimates:
        check_population(estimate, agents)
    # The one agent is a placeholder: an estimate runs among its own people.
    chosen = own_options(estimates[0], {**options, "each_period": next(filter(None, steps), None)})
    settings = Settings(1, replicates, **chosen).with_at_least(2)
    designs = []
    for one, keys in zip(scenarios, stated, strict=True):
        estimate = one if isinstance(one, Estimate) else under(estimates[0], one, keys)
        designs.append(design_of(estimate, settings))
    if len({design.agents for design in designs}) > 1:
        raise InputError("These estimates are of different populations, so they cannot be compared in persons.")
    return Designs(designs, designs)


def _under_one_drift(designs: list[Design]) -> list[Design]:
    """A pulled drift would undo each policy, so the later scenarios follow the first one's path of it."""
    first, *others = designs
    leading = first.equilibrium.scenario
    return [
        first,
        *(replace(one, leader=first) if _follows(one.equilibrium.scenario, leading) else one for one in others),
    ]


def _follows(scenario: Scenario, first: Scenario) -> bool:
    return scenario.transmission.is_pulled and law_of_drift(scenario) == law_of_drift(first)


def _warn_about_pulls(scenarios: list[Scenario]) -> None:
    first, *others = scenarios
    for scenario in others:
        if _follows(scenario, first):
            warn(
                f"The others follow the path of drift of the first scenario, {first.name}, in which damping and "
                "reaction keep its epidemic going whatever its policy. So the answer depends on the order: put first "
                "what would happen anyway. Totals up to the horizon are a scenario, and not a forecast."
            )
        elif scenario.transmission.is_pulled:
            warn(
                f"{scenario.name} differs from the first scenario in its drift's keys, period or horizon, so it has a "
                "path of drift of its own, whose damping and reaction undo any other difference. Change one at a time."
            )


def _one_for_each(each_period: Step | Sequence[Step], scenarios: int) -> Sequence[Step]:
    if not isinstance(each_period, Sequence) or isinstance(each_period, str):
        return [each_period] * scenarios
    if len(each_period) != scenarios:
        raise InputError(
            f"each_period is a list of {len(each_period)}, for {scenarios} scenarios. Give a function or None for each."
        )
    return each_period


def _named_after_steps(scenarios: Sequence[Scenario], steps: Sequence[Step]) -> Sequence[Scenario]:
    """Where the steps differ, which may be all that does."""
    if all(step is steps[0] for step in steps):
        return scenarios
    return [
        scenario.replace({"name": f"{scenario.name} with {name_of(step)}"}) if step else scenario
        for scenario, step in zip(scenarios, steps, strict=True)
    ]


def _at_full_size(equilibria: list[Equilibrium], designs: list[Design]) -> list[Design] | None:
    """The same comparison among the first scenario's `population`, or None if that cannot be simulated."""
    first = designs[0]
    population = equilibria[0].scenario.population
    if population == first.agents:
        return designs

    needs_individuals = any(individuals_differ(equilibrium.scenario) for equilibrium in equilibria)
    needs_individuals |= any(design.settings.each_period for design in designs)
    if needs_individuals and population > first.agents:
        fix = "lower population"
        if population <= MOST_AGENTS[first.engine]:
            fix = f"pass --agents {population}, or {fix}"
        _warn_of_scaling(population, f"Individuals differ, so an interval needs an agent for each person: {fix}.")
        return None

    engine = first.engine if needs_individuals else "counts"
    initial = first.settings.initial
    if initial is not None:
        initial = max(1, round(initial * population / first.agents))
    try:
        settings = [replace(design.settings, agents=population, engine=engine, initial=initial) for design in designs]
        return list(map(make_design, equilibria, settings))
    except InputError as refusal:
        _warn_of_scaling(population, f"That size cannot be simulated: {refusal}")
        return None


def _warn_of_scaling(population: int, reason: str) -> None:
    warn(
        f"Lives saved and cases averted among {population:,} people are scaled from the agents' mean, "
        f"and have no interval. {reason}"
    )

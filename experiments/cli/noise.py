"""The commands that study noise and parameters."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import experiments
from experiments.cli import options as opt
from experiments.cli.delivery import Job, Simulation, deliver

if TYPE_CHECKING:
    from experiments.study import Study


def converge(
    scenario: opt.ScenarioName,
    agents: opt.AgentList = None,
    replicates: opt.Replicates = 200,
    seed: opt.Seed = None,
    engine: opt.FastestEngine = None,
    rule: opt.Rule = None,
    initial: opt.Initial = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
    no_report: opt.NoReport = False,
) -> None:
    """Test that simulations converge to the mean field.

    Example: sirmacro converge us --agents 1e5,1e6,1e7 --engine agents
    """
    loaded, sizes = opt.load_scenario(scenario, settings), opt.counts(agents)

    def compute(job: Job) -> "Study":
        return experiments.converge(
            loaded, sizes, replicates, seed=job.seed, engine=engine, rule=job.rule, initial=initial, **job.execution
        )

    deliver(compute, [loaded], out, as_json, overwrite, no_report, Simulation(seed, workers, scheduler, rule))


def variance(
    scenario: opt.ScenarioName,
    agents: opt.AgentList = None,
    initial: Annotated[
        str | None, typer.Option(metavar="COUNTS", help="Numbers of first cases, like 1,10,100.")
    ] = None,
    within: Annotated[
        float, typer.Option(metavar="FRACTION", help="How close to the mean field the population needed must come.")
    ] = 0.01,
    replicates: opt.Replicates = 1000,
    seed: opt.Seed = None,
    engine: opt.FastestEngine = None,
    rule: opt.Rule = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
    no_report: opt.NoReport = False,
) -> None:
    """Measure the spread of outcomes, with theory beside it.

    Example: sirmacro variance us --agents 1e4,1e6 --initial 1,100
    """
    loaded, sizes, cases = opt.load_scenario(scenario, settings), opt.counts(agents), opt.counts(initial)

    def compute(job: Job) -> "Study":
        return experiments.variance(
            loaded,
            sizes,
            replicates,
            initial=cases,
            within=within,
            seed=job.seed,
            engine=engine,
            rule=job.rule,
            **job.execution,
        )

    deliver(compute, [loaded], out, as_json, overwrite, no_report, Simulation(seed, workers, scheduler, rule))


def compare(
    scenario: opt.ScenarioName,
    others: Annotated[list[str], typer.Argument(metavar="OTHER...", help="The scenarios to set against the first.")],
    other_settings: Annotated[
        list[str] | None, typer.Option("--set-other", metavar="KEY=VALUE", help="Like --set, but not for the first.")
    ] = None,
    agents: opt.Agents = 100_000,
    replicates: opt.Replicates = 200,
    seed: opt.Seed = None,
    engine: opt.Engine = "agents",
    rule: opt.Rule = None,
    initial: opt.Initial = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
    no_report: opt.NoReport = False,
) -> None:
    """Compare scenarios on common random numbers.

    Example: sirmacro compare us us --set-other 'policy.consumption_tax={steps=[[0,0.1],[52,0]]}'
    """
    loaded = [opt.load_scenario(scenario, settings)]
    loaded += [opt.load_scenario(other, [*(settings or ()), *(other_settings or ())]) for other in others]

    def compute(job: Job) -> "Study":
        return experiments.compare(
            loaded, agents, replicates, seed=job.seed, engine=engine, rule=job.rule, initial=initial, **job.execution
        )

    deliver(compute, loaded, out, as_json, overwrite, no_report, Simulation(seed, workers, scheduler, rule))


def tree(
    scenario: opt.ScenarioName,
    agents: opt.Agents = 100_000,
    replicate: Annotated[int, typer.Option(metavar="NUMBER", help="Which replicate of the run with this seed.")] = 0,
    seed: opt.Seed = None,
    engine: Annotated[str, typer.Option(metavar="agents|mesa")] = "agents",
    rule: opt.Rule = None,
    initial: opt.Initial = None,
    settings: opt.Settings = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
) -> None:
    """Write one replicate's people and infection tree, with figures.

    Example: sirmacro tree developing --set contacts.dispersion=0.3 --seed 1
    """
    from experiments.studies.tree import infection_tree

    loaded = opt.load_scenario(scenario, settings)

    def compute(job: Job) -> "Study":
        return infection_tree(loaded, agents, replicate, seed=job.seed, engine=engine, rule=job.rule, initial=initial)

    deliver(compute, [loaded], out, as_json, overwrite, simulation=Simulation(seed, rule=rule))


def study(
    name: Annotated[str, typer.Argument(metavar="lockdown|departures|rules")],
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="[default: developing; us for rules]")
    ] = None,
    agents: Annotated[str | None, typer.Option(metavar="COUNTS", help="[default: 1e6; 1e3,1e4,1e5 for rules]")] = None,
    replicates: Annotated[
        int | None, typer.Option(parser=opt.count, metavar="COUNT", help="[default: 100; 40 for rules]")
    ] = None,
    seed: opt.Seed = None,
    rule: opt.Rule = None,
    engine: Annotated[str | None, typer.Option(metavar="agents|counts", help="For rules.  [default: agents]")] = None,
    initial: Annotated[
        int | None, typer.Option(parser=opt.count, metavar="COUNT", help="First cases, for rules.")
    ] = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
) -> None:
    """Run a ready-made study.

    lockdown: who bears a lockdown that is weakly enforced in the informal sector.

    departures: the mean field's error when individuals differ.

    rules: how far each rule is from solving again in every period, in any scenario.

    Example: sirmacro study departures --agents 1e5
    """
    from experiments.studies import departures, lockdown, rules
    from experiments.studies.common import Runner
    from meanfield.errors import require_choice

    of_one_size = {"lockdown": lockdown.lockdown_burden, "departures": departures.departure_errors}
    require_choice("study", name, [*of_one_size, "rules"])
    loaded = opt.load_scenario(scenario or ("us" if name == "rules" else "developing"), settings)

    if name == "rules" and rule:
        raise typer.BadParameter("The study of rules runs them all. Drop --rule.")
    if name != "rules" and (engine or initial is not None):
        raise typer.BadParameter("--engine and --initial are for the study of rules. Drop them.")
    if replicates is None:
        replicates = 40 if name == "rules" else 100

    def compute(job: Job) -> "Study":
        runner = Runner(**job.execution)
        if name == "rules":
            sizes = opt.counts(agents) or [10**3, 10**4, 10**5]
            return rules.rule_distances(loaded, sizes, replicates, job.seed, engine or "agents", initial, runner)
        return of_one_size[name](loaded, opt.count(agents or 10**6), replicates, job.seed, job.rule, runner)

    deliver(
        compute,
        [loaded],
        out,
        as_json,
        overwrite,
        simulation=Simulation(seed, workers, scheduler, rule, one_rule=name != "rules"),
    )


def _grid_values(text: str) -> list[Any]:
    import numpy as np

    from meanfield.overrides import parse_value

    parts = [parse_value(part) for part in text.split(":")] if text.count(":") == 2 and "{" not in text else []
    if parts and all(isinstance(part, int | float) for part in parts):
        points = opt.count(parts[2])
        if not 1 <= points <= 10**5:
            raise typer.BadParameter(f"'{text}' asks for {points} values. Write LOW:HIGH:COUNT, like 0:0.5:11.")
        return [float(f"{value:.12g}") for value in np.linspace(parts[0], parts[1], points)]
    return parse_value(f"[{text}]") if "[" in text or "{" in text else [parse_value(part) for part in text.split(",")]


def sweep(
    scenario: opt.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A list like 0.005,0.01, or LOW:HIGH:COUNT. Repeatable."),
    ] = None,
    agents: Annotated[
        str | None, typer.Option(metavar="COUNTS", help="Also simulate at these sizes, like 1e4,1e5.")
    ] = None,
    replicates: opt.Replicates = 200,
    seed: opt.Seed = None,
    engine: opt.Engine = "agents",
    rule: opt.Rule = None,
    initial: opt.Initial = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
    no_report: opt.NoReport = False,
) -> None:
    """Solve, and simulate, over a grid of scenario keys and sizes.

    Example: sirmacro sweep us --vary disease.fatality=0.002:0.01:5 --agents 1e4,1e5
    """
    loaded, sizes = opt.load_scenario(scenario, settings), opt.counts(agents)
    pairs = (opt.assignment("--vary", text, "disease.fatality=0.005,0.01") for text in vary or ())
    grid = {key: _grid_values(values) for key, values in pairs}

    def compute(job: Job) -> "Study":
        return experiments.sweep(
            loaded,
            grid,
            sizes,
            replicates,
            seed=job.seed,
            engine=engine,
            rule=job.rule,
            initial=initial,
            _checkpoint=job.checkpoint,
            **job.execution,
        )

    deliver(compute, [loaded], out, as_json, overwrite, no_report, Simulation(seed, workers, scheduler, rule))


def sensitivity(
    scenario: opt.ScenarioName,
    ranges: Annotated[
        list[str], typer.Option("--range", metavar="KEY=LOW:HIGH", help="A key to draw uniformly. Repeatable.")
    ],
    samples: Annotated[int, typer.Option(help="A power of 2. It takes samples × (keys + 2) solves.")] = 256,
    outcomes: Annotated[
        list[str] | None,
        typer.Option("--outcome", metavar="NAME", help="Repeatable.  [default: peak, attack rate, deaths, trough]"),
    ] = None,
    agents: Annotated[
        str, typer.Option(metavar="COUNTS", help="The sizes at which to set chance against parameters.")
    ] = "1e4,1e5,1e6",
    replicates: opt.Replicates = 50,
    seed: opt.Seed = None,
    engine: opt.FastestEngine = None,
    rule: opt.Rule = None,
    initial: opt.Initial = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
    no_report: opt.NoReport = False,
) -> None:
    """Sobol indices, and parameters against chance. Needs the extra "sensitivity".

    Example: sirmacro sensitivity us --range disease.fatality=0.002:0.01 --range transmission.r0=1.3:1.8
    """
    from experiments.studies.sobol import OUTCOMES
    from meanfield.overrides import parse_value

    loaded, sizes = opt.load_scenario(scenario, settings), opt.counts(agents) or []
    pairs = (opt.assignment("--range", text, "disease.fatality=0.002:0.01") for text in ranges)
    bounds = {key: [parse_value(end) for end in ends.replace(",", ":").split(":")] for key, ends in pairs}

    def compute(job: Job) -> "Study":
        return experiments.sensitivity(
            loaded,
            bounds,
            sizes,
            replicates,
            samples=samples,
            outcomes=outcomes or OUTCOMES,
            seed=job.seed,
            engine=engine,
            rule=job.rule,
            initial=initial,
            _checkpoint=job.checkpoint,
            **job.execution,
        )

    deliver(compute, [loaded], out, as_json, overwrite, no_report, Simulation(seed, workers, scheduler, rule))

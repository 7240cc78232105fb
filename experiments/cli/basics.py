"""The everyday commands."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import output
from experiments.cli.delivery import FIRST_DEFAULT_RULE, default_folder, deliver, fingerprint, settle_seed


def solve(
    scenario: opt.ScenarioName,
    settings: opt.Settings = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Also write the tables, a figure and a report here.")
    ] = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
) -> None:
    """Solve the mean-field equilibrium.

    Example: sirmacro solve us --set disease.fatality=0.01
    """
    from experiments.studies.solution import solution

    loaded = opt.load_scenario(scenario, settings)
    if out:
        deliver(lambda _: solution(loaded), [loaded], out, as_json, overwrite)
    else:
        output.announce_compiling()
        output.print_study(solution(loaded), as_json, None)


def run(
    scenario: opt.ScenarioName,
    agents: opt.Agents = 1_000_000,
    replicates: opt.Replicates = 200,
    seed: opt.Seed = None,
    engine: opt.Engine = "agents",
    rule: opt.Rule = None,
    replan_every: Annotated[
        int | None, typer.Option(metavar="PERIODS", help="For --rule replan.  [default: four weeks]")
    ] = None,
    initial: opt.Initial = None,
    settings: opt.Settings = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    no_report: opt.NoReport = False,
) -> None:
    """Simulate replicates of a population beside the mean field.

    The same command with the same --out resumes a run, and more --replicates extend it.

    Example: sirmacro run developing --agents 1e6 --replicates 200 --seed 1
    """
    from abm.parallel import connect
    from abm.rules import DEFAULT_RULE
    from experiments import runs
    from experiments.storage.run_folder import RunFolder

    output.announce_compiling()
    loaded = opt.load_scenario(scenario, settings)
    seed = settle_seed(seed, RunFolder(Path(out)).manifest.get("seed") if out else None)

    def folder_under(name: str) -> Path:
        identity = fingerprint(loaded.to_dict(), agents, seed, engine, name, initial, replan_every)
        return default_folder("run", loaded.name, identity)

    folder = Path(out) if out else folder_under(rule or DEFAULT_RULE)
    if not (out or rule or folder.exists()):  # the same command resumes what it began under the first default
        earlier = folder_under(FIRST_DEFAULT_RULE)
        if RunFolder(earlier).manifest.get("versions", {}).get("sirmacro") == "1.0.0":
            folder = earlier
    with connect(scheduler) as client:
        ensemble = runs.run(
            loaded,
            folder,
            agents,
            replicates,
            seed=seed,
            engine=engine,
            rule=rule,
            initial=initial,
            replan_every=replan_every,
            workers=workers,
            client=client,
            progress=True,
            report=not no_report,
        )
    output.print_study(runs.describe_run(ensemble), as_json, folder)


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="The one to write out. Without it, list the presets.")
    ] = None,
    settings: opt.Settings = None,
    out: Annotated[
        str | None, typer.Option(metavar="PATH", help="A .toml file or a folder.  [default: standard output]")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """List the presets, or write one out to edit.

    Example: sirmacro scenarios developing --out mine.toml
    """
    from experiments.storage.files import write_file
    from meanfield import PRESETS, InputError
    from meanfield.scenario import preset_text

    if name is None:
        notes = {preset: preset_text(preset).partition("\n")[0].lstrip("# ") for preset in PRESETS}
        if as_json:
            output.print_json({"scenarios": notes})
        else:
            print(*(f"{preset:<11} {note}" for preset, note in notes.items()), sep="\n")
        return
    loaded = opt.load_scenario(name, settings)
    text = preset_text(name) if name in PRESETS and not settings else loaded.to_toml()
    if out:
        path = Path(out) if out.endswith(".toml") else Path(out, f"{Path(name).stem}.toml")
        if path.exists():
            raise InputError(f"{path} exists, and is left as it is. Choose another name.")
        write_file(path, text)
        output.say(f"Wrote {path}")
    if as_json:
        output.print_json(loaded.to_dict())
    elif not out:
        print(text, end="")


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    as_json: opt.Json = False,
) -> None:
    """Write a folder's self-contained report.html.

    Example: sirmacro report results
    """
    from experiments import reporting

    path = reporting.report(folder)
    if as_json:
        output.print_json({"report": path})
    else:
        print(path)


def serve(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8765,
    host: Annotated[str, typer.Option(help="The address to listen on. The page has no login.")] = "127.0.0.1",
) -> None:
    """Serve the live dashboard. Needs the extra "dashboard".

    Example: sirmacro serve --port 8765
    """
    from experiments.dashboard.server import serve_dashboard

    output.announce_compiling()
    serve_dashboard(host, port)

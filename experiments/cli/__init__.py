"""The `sirmacro` command. Its modules import the library only inside commands, so that help answers at once."""

import atexit
import gc
import importlib.metadata
from typing import Annotated

import typer

from experiments.cli import basics, estimates, noise, policy, reading
from experiments.cli.options import with_shared_flags
from experiments.cli.output import guarded

app = typer.Typer(
    help="SIR-macro epidemic economies: solve the mean field, and run millions of agents on it.",
    epilog="Example: sirmacro run developing",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for command in (
    basics.solve,
    basics.run,
    basics.scenarios,
    noise.converge,
    noise.variance,
    noise.compare,
    noise.tree,
    policy.optimize,
    policy.risk,
    policy.who_pays,
    reading.read,
    policy.fit,
    estimates.estimate,
    estimates.forecast,
    policy.reproduce,
    noise.study,
    noise.sweep,
    noise.sensitivity,
    basics.report,
    basics.serve,
):
    app.command()(with_shared_flags(command))


def _show_version(asked: bool) -> None:
    if asked:
        print("sirmacro", importlib.metadata.version("sirmacro"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours, and Python would spend a second on searching libraries for garbage
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    with guarded(arguments):
        app(arguments, prog_name="sirmacro")

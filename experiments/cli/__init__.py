"""The `sirmacro` command. Its modules import the library only inside commands, so that help answers at once."""

import atexit
import gc
import importlib.metadata
from typing import Annotated

import typer

from experiments.cli.commands import BY_QUESTION, ListedByQuestion, name_of
from experiments.cli.flag_groups import with_flags_spelt_out
from experiments.cli.output import guarded

OBJECTS_BETWEEN_COLLECTIONS = 200_000  # of garbage, where Python's own default is a few hundred or thousand

app = typer.Typer(
    cls=ListedByQuestion,
    help="SIR-macro epidemic economies: solve the mean field, and run millions of agents on it.",
    epilog="Example: sirmacro run developing",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for commands in BY_QUESTION.values():
    for command in commands:
        app.command(name_of(command))(with_flags_spelt_out(command))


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
    """Run the command with these arguments, or with the process's own. It always ends in SystemExit."""
    if arguments is None:  # the process is ours, and Python would spend a second on searching libraries for garbage
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    with guarded(arguments):
        app(arguments, prog_name="sirmacro")

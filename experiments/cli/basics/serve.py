"""`sirmacro serve`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import output, sources


def serve(
    scenario: Annotated[str, typer.Argument(metavar="[SCENARIO]", help="A preset or a TOML file.")] = "developing",
    changes: opt.Changes = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8765,
    host: Annotated[str, typer.Option(help="The address to listen on. The page has no login.")] = "127.0.0.1",
    as_json: opt.Json = False,
) -> None:
    """Serve the live dashboard. Needs the extra "dashboard".

    Example: sirmacro serve mine.toml --port 8765
    """
    from experiments.dashboard.server import serve_dashboard

    def announce(address: str) -> None:
        output.say(f"The dashboard is at {address} (Ctrl-C stops it)")
        if as_json:
            output.print_json({"url": address})

    output.announce_compiling()
    name = Path(scenario).name
    if changes:
        name += ", changed"
    serve_dashboard(host, port, name, sources.load_scenario(scenario, changes), announce)

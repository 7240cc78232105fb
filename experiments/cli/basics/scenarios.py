"""`sirmacro scenarios`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import output, sources


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="The one to write out. Without it, list the presets.")
    ] = None,
    changes: opt.Changes = None,
    period: Annotated[
        str | None, opt.text_option("day|week", "Convert it to this period, with the same value of a life.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="PATH", help="A .toml file or a folder.  [default: standard output]")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """List the presets, or write one out to edit.

    Example: sirmacro scenarios developing --out mine.toml
    """
    from meanfield import PRESETS
    from meanfield.scenario import preset_text

    if name is None:
        _list_presets(as_json)
        return
    scenario = sources.load_scenario(name, changes)
    if period:
        scenario = scenario.with_period(period)
    is_plain_preset = name in PRESETS and not changes and not period
    text = preset_text(name) if is_plain_preset else scenario.to_toml()  # a preset's own file has its comments
    if out:
        path = Path(out) if out.endswith(".toml") else Path(out, f"{Path(name).stem}.toml")
        _write_new(path, text)
    if as_json:
        output.print_json(scenario.to_dict())
    elif not out:
        output.print_toml(text)


def _list_presets(as_json: bool) -> None:
    """Each with the comment that opens its file."""
    from meanfield import PRESETS
    from meanfield.scenario import preset_text

    notes = {preset: preset_text(preset).splitlines()[0].lstrip("# ") for preset in PRESETS}
    if as_json:
        output.print_json({"scenarios": notes})
    else:
        for preset, note in notes.items():
            print(f"{preset:<11} {note}")


def _write_new(path: Path, text: str) -> None:
    from experiments.storage.files import write_file
    from meanfield import InputError

    if path.exists():
        raise InputError(f"{path} exists, and is left as it is. Choose another name.")
    write_file(path, text)
    output.say(f"Wrote {path}")

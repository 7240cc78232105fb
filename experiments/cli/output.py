"""What a command shows: results on standard output, and warnings and errors on standard error."""

import contextlib
import json
import logging
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from experiments.studies.study import Study

MOST_ROWS = 60
BAD_INPUT, FAILURE, INTERRUPTED = 2, 1, 130

command_line: list[str] = []  # of the command in progress, for reports
_said: set[str] = set()


def say(message: str) -> None:
    print(message, file=sys.stderr)


def _say_once(message: str) -> None:
    if message not in _said:
        _said.add(message)
        say(message)


@contextlib.contextmanager
def _showing_reads() -> Iterator[None]:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            _say_once(record.getMessage())

    log, handler = logging.getLogger("sirmacro.reads"), Handler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)


@contextlib.contextmanager
def guarded(arguments: list[str] | None) -> Iterator[None]:
    """Shows each of our warnings once, and our errors without a traceback."""
    command_line[:] = sys.argv[1:] if arguments is None else arguments
    _said.clear()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):  # a legacy code page lacks some of our symbols
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]

    def show(message: Any, *_: Any, **__: Any) -> None:
        _say_once(f"Warning: {message}")

    with warnings.catch_warnings(), _showing_reads():
        warnings.showwarning = show
        try:
            yield
        except SystemExit as stop:
            if stop.code == INTERRUPTED:
                say(
                    "Stopped. A run, a sweep or an estimate keeps what it finished: the same command, "
                    "with the same seed, resumes it."
                )
            raise
        except Exception as error:
            from meanfield import InputError, SirmacroError

            if isinstance(error, MemoryError):
                say("Error: the machine ran out of memory. Use fewer agents or workers, or the counts engine.")
            elif isinstance(error, SirmacroError):
                say(f"Error: {error}")
            else:
                raise
            raise SystemExit(BAD_INPUT if isinstance(error, InputError) else FAILURE) from None


def announce_compiling() -> None:
    """Say so, once, if kernels have to be compiled, since that takes a while."""
    from meanfield.support.compiling import on_first_compile

    on_first_compile(lambda: say("Compiling, which takes about half a minute and happens once."))


def print_json(value: Any) -> None:
    from experiments.storage.files import jsonable

    print(json.dumps(jsonable(value), allow_nan=False))


def print_toml(text: str) -> None:
    """A TOML file is UTF-8. Under any other encoding, escapes keep its names whole."""
    if (sys.stdout.encoding or "utf-8").lower().replace("-", "") != "utf8":
        text = "".join(letter if letter.isascii() else f"\\U{ord(letter):08X}" for letter in text)
    print(text, end="")


def print_table(title: str, view: "pd.DataFrame") -> None:
    import pandas as pd
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from experiments.reports.formatting import cell, flat

    rows, table = flat(view), Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in rows.columns:
        table.add_column(
            Text(str(name)), justify="right" if pd.api.types.is_numeric_dtype(rows[name]) else "left", overflow="fold"
        )
    for row in rows.head(MOST_ROWS).itertuples(index=False):
        table.add_row(*(Text(cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 140)
    console.print(Text(f"\n{title}", style="bold"), table)
    if len(rows) > MOST_ROWS:
        print(f"… and {len(rows) - MOST_ROWS:,} more rows.")


def print_study(study: "Study", as_json: bool, folder: Path | None) -> None:
    if as_json:
        print_json(study.summary | ({"out": folder} if folder else {}))
        return
    print(study.title)
    for title, view in study.views.items():
        print_table(title, view)
    print()
    for finding in study.findings:
        if finding not in _said:
            print(finding)
    if folder:
        print(
            f"Results are in {folder}"
            + (f"; open {folder / 'report.html'}" if (folder / "report.html").exists() else "")
        )

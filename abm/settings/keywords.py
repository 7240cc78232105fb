"""The keyword arguments that say how to run, declared once for every public function that takes them."""

import dataclasses
import functools
import inspect
import textwrap
import typing
from collections.abc import Callable
from typing import Any, ParamSpec, TypedDict, TypeVar

from abm.settings.options import Settings

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class BasicOptions(TypedDict, total=False):
    seed: int | None
    rule: str | None
    replan_every: int | None
    workers: int | None
    client: Any
    progress: bool | None


class EngineOptions(BasicOptions, total=False):
    engine: str | None


class Options(EngineOptions, total=False):
    initial: int | None


_HELP = {
    "seed": "fixes the results. Without it one is drawn, and reported with them.",
    "rule": '"markov" (markets clear, and the cost of infection follows the realised state), "feedback" (markets '
    'clear, with that cost by date), "calendar" (the mean field\'s choices by date) or "replan" (solve again).',
    "replan_every": "the periods between solves under replan; four weeks by default.",
    "workers": "how many cores to use; all by default.",
    "client": "a Dask client to run on instead.",
    "progress": "whether to show a bar; by default, in a terminal or a notebook.",
    "engine": '"agents" (individuals), "counts" (the same law at any size), "mesa" (plain, and open to subclassing), '
    "or None for the fastest that takes the scenario.",
    "initial": "the number of first cases, in place of the scenario's share.",
}


def spells_out_options(**defaults: Any) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a function with `**options: Unpack[…]`: puts each in its signature and docstring, and refuses any other.

    `defaults` are those that differ from the ones in Settings.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        own = inspect.signature(function)
        *named, options = own.parameters.values()
        types = typing.get_args(options.annotation)[0].__annotations__
        values = {field.name: field.default for field in dataclasses.fields(Settings)} | defaults
        spelled = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=values[name], annotation=kind)
            for name, kind in types.items()
        ]
        signature = own.replace(parameters=[*named, *spelled])

        @functools.wraps(function)
        def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            if unknown := keywords.keys() - signature.parameters.keys():
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument '{min(unknown)}'")
            keywords.update(defaults | keywords)
            return function(*arguments, **keywords)

        lines = (textwrap.fill(f"{name}: {_HELP[name]}", 116, subsequent_indent="    ") for name in types)
        wrapper.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *lines])
        wrapper.__signature__ = signature  # type: ignore[attr-defined]
        return wrapper

    return decorate

"""Groups of flags, which a command takes as one argument each. Typer itself knows only single flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args, get_origin


class FlagGroup:
    """The base of a dataclass each of whose fields is a flag."""


class Without:
    """`Annotated[How, Without("workers")]` gives a command the flags of `How`, except that one."""

    def __init__(self, *fields: str) -> None:
        self.fields = fields


class _Group(NamedTuple):
    kind: type[FlagGroup]
    flags: list[inspect.Parameter]  # those of its fields that the command has


def with_flags_spelt_out(command: Callable[..., None]) -> Callable[..., None]:
    """Typer's view of a command: a function with a parameter for each flag, which gathers them into groups again."""
    flags: list[inspect.Parameter] = []
    groups: dict[str, _Group] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        group = _group_in(parameter.annotation)
        if group:
            groups[name] = group
            flags += group.flags
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def call(**given: Any) -> None:
        gathered = {}
        for name, group in groups.items():
            values = {flag.name: given.pop(flag.name) for flag in group.flags}
            gathered[name] = group.kind(**values)
        command(**given, **gathered)

    keywords = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]  # so that any may lack a default
    call.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return call


def _group_in(annotation: Any) -> _Group | None:
    """None if the parameter is a single flag."""
    kind = annotation
    left_out: tuple[str, ...] = ()
    if get_origin(annotation) is Annotated:
        kind, note = get_args(annotation)
        if isinstance(note, Without):
            left_out = note.fields
    if not (inspect.isclass(kind) and issubclass(kind, FlagGroup)):
        return None
    fields = inspect.signature(kind).parameters.values()
    return _Group(kind, [field for field in fields if field.name not in left_out])

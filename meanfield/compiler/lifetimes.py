"""Refuses compiled code that would read a `placed` tuple after its memory is gone.

Each call of `placed` owns one slot on its function's stack. The slot is overwritten when that call runs again, and is
gone when the function returns. The check follows every variable that may point into a slot, after `spliced` helpers
have become part of their caller.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from numba import TypingError, types
from numba.core import ir, rewrites

from meanfield.compiler.structs import Struct, placed

CONTAINERS = (types.List, types.ListType, types.DictType, types.Set, types.Generator)
STORES = (ir.SetItem, ir.StaticSetItem, ir.SetAttr)

# numba also compiles each of these alone, to learn its type, and never runs that copy. Their callers are checked.
SPLICED: set[Callable[..., Any]] = set()


class Pointer(NamedTuple):
    """That a variable may point into a slot."""

    variable: str
    slot: ir.Expr  # the call of `placed` that owns it
    is_overwritten: bool


@rewrites.register_rewrite("after-inference")
class _Check(rewrites.Rewrite):
    """A rewrite is numba's one hook into every way of compiling. This one changes nothing."""

    def match(self, function: Any, block: Any, type_of: Any, _: Any) -> bool:
        is_entry = block is function.blocks[min(function.blocks)]
        if is_entry and function.func_id.func not in SPLICED and any(map(_is_placed, type_of.values())):
            _follow_pointers(function, type_of)
        return False


def _follow_pointers(function: Any, type_of: Any) -> None:
    """Along every branch, and round every loop until nothing new turns up."""
    entry = min(function.blocks)
    at_start: dict[int, set[Pointer]] = {entry: set()}
    waiting = [entry]
    while waiting:
        label = waiting.pop()
        block = function.blocks[label]
        pointers = at_start[label]
        for statement in block.body:
            pointers = _after(statement, pointers, type_of)
        for successor in block.terminator.get_targets():
            if successor not in at_start or not pointers <= at_start[successor]:
                at_start[successor] = at_start.get(successor, set()) | pointers
                waiting.append(successor)


def _after(statement: Any, pointers: set[Pointer], type_of: Any) -> set[Pointer]:
    if not isinstance(statement, ir.Assign):
        read = _among(pointers, statement.list_vars())
        _refuse_overwritten(read, statement)
        if isinstance(statement, ir.Return):
            _refuse(read, statement, "is returned, but ends with its function. Make that function @spliced")
        if isinstance(statement, STORES):
            _refuse_storing(read, statement)
        return pointers

    target = statement.target.name
    value = statement.value
    places = isinstance(value, ir.Expr) and value.op == "call" and _is_placed(type_of[value.func.name])
    if places:  # first, since it may be made from the parts of its own last result
        pointers = {old._replace(is_overwritten=True) if old.slot is value else old for old in pointers}
    if isinstance(value, ir.Yield):
        _refuse(pointers, statement, "does not last over a yield. Use a plain loop")

    if isinstance(value, ir.Var):  # a copy reads nothing, and numba adds copies of its own
        read = _among(pointers, [value])
    elif isinstance(value, ir.Expr):
        read = _among(pointers, value.list_vars())
        _refuse_overwritten(read, statement)
        if any(_can_keep_struct(type_of[variable.name]) for variable in statement.list_vars()):
            _refuse_storing(read, statement)
    else:
        read = set()

    pointers = {pointer for pointer in pointers if pointer.variable != target}
    if places:
        pointers.add(Pointer(target, value, False))
    if _points_to_struct(type_of[target], apart_from_itself=places):
        pointers |= {pointer._replace(variable=target) for pointer in read}
    return pointers


def _among(pointers: set[Pointer], variables: list[Any]) -> set[Pointer]:
    names = {variable.name for variable in variables}
    return {pointer for pointer in pointers if pointer.variable in names}


def _refuse_overwritten(read: set[Pointer], statement: Any) -> None:
    _refuse(
        {pointer for pointer in read if pointer.is_overwritten},
        statement,
        "is used after a later pass of its loop has overwritten it. Keep its index or its arrays, and place it again",
    )


def _refuse_storing(read: set[Pointer], statement: Any) -> None:
    _refuse(read, statement, "is stored in a container, which may outlive it. Store its index or its arrays")


def _refuse(pointers: set[Pointer], statement: Any, fault: str) -> None:
    if pointers:
        origin = min(f"{pointer.slot.loc.filename}:{pointer.slot.loc.line}" for pointer in pointers)
        raise TypingError(f"The tuple that is `placed` at {origin} {fault}.", loc=statement.loc)


def _is_placed(kind: Any) -> bool:
    return isinstance(kind, types.Function) and kind.typing_key is placed


def _points_to_struct(kind: Any, apart_from_itself: bool) -> bool:
    """`placed` copies inner structs, so its result points elsewhere only through members such as tuples of structs."""
    if not apart_from_itself:
        return any(isinstance(part, Struct) for part in _parts(kind))
    return any(_points_to_struct(member, isinstance(member, Struct)) for member in kind.members.values())


def _can_keep_struct(kind: Any) -> bool:
    return any(isinstance(part, CONTAINERS) and _points_to_struct(part, False) for part in _parts(kind))


def _parts(kind: Any) -> Iterator[Any]:
    """A type and all that it is made of, which numba lists in its key."""
    if isinstance(kind, types.Type):
        yield kind
        yield from _parts(kind.key)
    elif isinstance(kind, tuple):
        for part in kind:
            yield from _parts(part)

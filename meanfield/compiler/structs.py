"""Named tuples that compiled code passes by address, through numba's ways to add a type.

numba itself passes a tuple of arrays as hundreds of separate words, which costs more to compile and to call than the
equations do.
"""

import functools
import hashlib
import math
from typing import Any, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing import templates

Tuple = TypeVar("Tuple")
WORD = 8  # bytes; each member starts on one


class Struct(types.Type):
    def __init__(self, cls: Any, members: tuple[Any, ...]) -> None:
        self.members = dict(zip(cls._fields, members, strict=True))
        super().__init__(f"{cls.__name__}_{hashlib.sha256(repr(self.members).encode()).hexdigest()[:16]}")


def by_address(cls: type[Tuple]) -> type[Tuple]:
    @extending.typeof_impl.register(cls)
    def _(value: Any, context: Any) -> Struct:
        return Struct(cls, tuple(extending.typeof_impl(member, context) for member in value))

    return cls


def placed(made: Tuple) -> Tuple:
    """Gives an address to such a tuple that compiled code has made.

    It lasts until this call runs again or its function returns, and lifetimes.py refuses code that needs it longer.
    """
    return made


@functools.cache
def _offsets(struct: Struct) -> list[int]:
    """In bytes, of each member and of the end. An inner struct lies within the outer one."""
    context = cpu_target.target_context
    offsets = [0]
    for member in struct.members.values():
        if isinstance(member, Struct):
            size = _offsets(member)[-1]
        else:
            size = context.get_abi_sizeof(context.get_value_type(member))
        offsets.append(offsets[-1] + WORD * math.ceil(size / WORD))
    return offsets


def _address_of(context: Any, builder: Any, struct: Struct, address: Any, number: int) -> Any:
    member = list(struct.members.values())[number]
    place = cgutils.gep_inbounds(builder, address, _offsets(struct)[number])
    return place if isinstance(member, Struct) else builder.bitcast(place, context.get_value_type(member).as_pointer())


def _store(context: Any, builder: Any, struct: Struct, values: list[Any]) -> Any:
    words = cgutils.alloca_once(builder, cgutils.intp_t, _offsets(struct)[-1] // WORD)
    address = builder.bitcast(words, cgutils.voidptr_t)
    for number, (member, value) in enumerate(zip(struct.members.values(), values, strict=True)):
        place = _address_of(context, builder, struct, address, number)
        if isinstance(member, Struct):
            cgutils.raw_memcpy(builder, place, value, cgutils.intp_t(_offsets(member)[-1]), 1)
        else:
            builder.store(value, place)
    return address


@extending.register_model(Struct)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, struct: Struct) -> None:
        super().__init__(manager, struct, cgutils.voidptr_t)

    def from_argument(self, builder: Any, argument: Any) -> Any:
        """Nothing writes to it, and LLVM must know that to take its reads out of loops."""
        argument.add_attribute("noalias")
        argument.attributes.dereferenceable = _offsets(self.fe_type)[-1]
        argument.attributes.align = WORD
        return argument


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Any:  # type: ignore[override]
        return struct.members.get(name)


@extending.lower_getattr_generic(Struct)
def _read(context: Any, builder: Any, struct: Struct, address: Any, name: str) -> Any:
    place = _address_of(context, builder, struct, address, list(struct.members).index(name))
    if isinstance(struct.members[name], Struct):
        return place
    member = builder.load(place)
    if context.enable_nrt:
        context.nrt.incref(builder, struct.members[name], member)
    return member


@extending.unbox(Struct)
def _unbox(struct: Struct, obj: Any, c: Any) -> extending.NativeValue:
    members = [c.unbox(member, c.pyapi.tuple_getitem(obj, n)) for n, member in enumerate(struct.members.values())]
    failed = functools.reduce(c.builder.or_, [member.is_error for member in members])
    return extending.NativeValue(_store(c.context, c.builder, struct, [member.value for member in members]), failed)


@extending.type_callable(placed)
def _type_placed(_: Any) -> Any:
    return lambda made: Struct(made.instance_class, tuple(made))


@extending.lower_builtin(placed, types.BaseNamedTuple)
def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _store(context, builder, signature.return_type, cgutils.unpack_tuple(builder, values[0]))

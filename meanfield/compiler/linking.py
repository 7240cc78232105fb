"""Building blocks that become machine code only inside the kernels that call them.

numba optimises each function together with all that it calls, and makes machine code of it, once for each kind of
caller. Here a block is lowered once and left as LLVM's intermediate code, and a kernel links and optimises it all once.
This uses numba's internals, so jit.py takes it only for the versions of numba that it is tested on.
"""

# ruff: noqa: SLF001

import functools
import gc
from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler, registry
from numba.core.extending import lower_builtin
from numba.core.typing import templates

# LLVM's attributes. Compact code has no unrolled or vector loops, which only slow a loop over three sectors.
APART = ("noinline",)
COMPACT = ("noinline", "optsize")


class _Block(codegen.JITCodeLibrary):
    def __init__(self, name: str, attributes: tuple[str, ...]) -> None:
        super().__init__(registry.cpu_target.target_context.codegen(), name)
        self._attributes = attributes

    def add_ir_module(self, module: Any) -> None:
        with_bodies = [function for function in module.functions if function.blocks]
        for function in with_bodies:
            for attribute in self._attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Kernel(_Block):
    def finalize(self) -> None:
        own = {function.name for function in self._final_module.functions if not function.is_declaration}
        for library in reversed(_with_callees(self, {})[:-1]):  # the linker drops what nobody calls yet
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in own:
                # Not merely internal: the JIT would hand this copy, whose arguments the optimiser changes, to any
                # later code that has a function of the same name, such as a user's that shares one of numba's helpers.
                function.linkage = llvm.Linkage.private
        self._linking_libraries: list[Any] = []
        codegen.JITCodeLibrary.finalize(self)

    def _optimize_final_module(self) -> None:
        if not hasattr(self.codegen, "_pass_builder"):  # numba has LLVM's older pass manager
            return super()._optimize_final_module()
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _with_callees(library: Any, found: dict[Any, None]) -> list[Any]:
    """Each comes after all that it calls."""
    if isinstance(library, _Block):
        for called in library._linking_libraries:
            if called not in found:
                _with_callees(called, found)
    found[library] = None
    return list(found)


class KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Kernel(function.__name__, COMPACT)
        self.state.library.enable_object_caching()
        collects = gc.isenabled()
        gc.disable()  # it would search the compiler's millions of objects again and again
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


def register_block(function: Callable[..., Any], options: dict[str, Any], attributes: tuple[str, ...]) -> None:
    """Compiled code can then call the function, which stays plain Python for everybody else."""

    @functools.cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        target = registry.cpu_target
        flags = cast(Any, compiler.Flags())
        target.options.parse_as_flags(flags, options | {"nopython": True, "no_cpython_wrapper": True})
        flags.no_compile = True
        contexts = (target.typing_context, target.target_context)
        library = _Block(function.__name__, attributes)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return lowered(tuple(map(types.unliteral, arguments))).signature

    templates.infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = lowered(signature.args)
        is_ours = isinstance(context.active_code_library, _Block)  # numba's own links direct callees alone
        context.add_linking_libs([block.library] if is_ours else _with_callees(block.library, {})[::-1])
        return context.call_internal(builder, block.fndesc, signature, values)

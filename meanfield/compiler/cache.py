"""Where machine code is kept between runs: one file for each kernel, signature and processor, under its checksum.

numba's own cache misses a change to a function that a kernel calls, fails on a damaged index, and can swap the entries
of two processes that write at once. So the folder is named after the contents of all compiled source. Our files rest on
numba's internals. Where those fail, numba's own cache serves from inside that same folder, so it cannot be stale
either. Where that fails too, nothing is kept.
"""

import contextlib
import errno
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, cast

import numba
import platformdirs

from meanfield.compiler import second_core
from meanfield.support.errors import warn_about_machine

CHECKSUM_BYTES = 32
ROOT = Path(__file__).parents[2]
_EQUATIONS = (
    "meanfield/compiler/*.py",
    "meanfield/model/*.py",
    "meanfield/support/limits.py",
    "meanfield/support/arrays.py",
)
_OF_FILTERS = ("count_law", "economy", "gaussian_kernel", "tracking")
_ENGINES = ("abm/kernels/**/*.py", *(f"abm/inference/{name}.py" for name in _OF_FILTERS), "abm/rules/pull.py")

_config = cast(Any, numba.config)  # it makes its attributes as it runs


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit`, with the best cache that works here."""
    dispatcher = numba.njit(**options)(function)
    blank = getattr(dispatcher, "_cache", None)
    if hasattr(blank, "load_overload") and hasattr(blank, "save_overload"):
        dispatcher._cache = KernelCache(function, options, blank)  # noqa: SLF001
        return dispatcher
    try:
        return _with_numbas_cache(function, options)
    except Exception as error:
        _warn_not_kept(error)
        return dispatcher


def compile_on_second_core(module: str, kernels: Collection[Any]) -> None:
    """Have another process run the module, which compiles these kernels, unless all are kept or none can be."""
    if not all(isinstance(getattr(one, "_cache", None), KernelCache) for one in kernels):
        return
    functions = [one.py_func for one in kernels]
    try:
        folder = _folder(functions[0])
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    is_kept = all(any(folder.glob(f"{function.__name__}-*.kernel")) for function in functions)
    if not is_kept and os.access(folder, os.W_OK):
        second_core.start(module, functions, ROOT, {"NUMBA_CACHE_DIR": str(_root().parent)})


class KernelCache:
    """Stands in for a dispatcher's cache. Whatever goes wrong here, the kernel is compiled and runs."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], blank: Any) -> None:
        self._function = function
        self._options = options
        self._blank = blank
        self._own_files_load = True
        _fingerprint(_package(function))  # now, of the source as it was imported

    def __getattr__(self, name: str) -> Any:
        """The rest of what numba asks of a cache."""
        return getattr(self._blank, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """None, if it must be compiled."""
        try:
            if (result := _load(self._function, *arguments, **keywords)) is not None:
                return result
        except OSError:
            pass
        except Exception:
            self._own_files_load = False
        with contextlib.suppress(Exception):
            if _numbas_folder(self._function).is_dir():
                return self._numbas_cache().load_overload(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        try:
            if not self._saved_in_own_file(*arguments, **keywords):
                self._numbas_cache().save_overload(*arguments, **keywords)
        except Exception as error:
            _warn_not_kept(error)

    def _saved_in_own_file(self, *arguments: Any, **keywords: Any) -> bool:
        if not self._own_files_load:
            return False
        try:
            _save(self._function, *arguments, **keywords)
        except OSError:
            raise  # numba's cache would be on the same disk
        except Exception:
            return False
        return True

    def _numbas_cache(self) -> Any:
        return _with_numbas_cache(self._function, self._options)._cache  # noqa: SLF001


def _load(function: Callable[..., Any], signature: Any, context: Any) -> Any:
    path = _path(function, signature, context.codegen())
    second_core.wait_for(function, path)
    content = path.read_bytes()
    if hashlib.sha256(content[CHECKSUM_BYTES:]).digest() != content[:CHECKSUM_BYTES]:
        return None
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    rtsys.initialize(context)  # all that it needs: numba's own cache spends 0.2 s on loading the whole compiler
    return CompileResult._rebuild(context, *pickle.loads(content[CHECKSUM_BYTES:]))  # noqa: SLF001


def _save(function: Callable[..., Any], signature: Any, result: Any) -> None:
    from numba.core.serialize import dumps

    if result.library.has_dynamic_globals:  # addresses that hold in this process alone
        return
    path = _path(function, signature, result.codegen)
    content = dumps(result._reduce())  # noqa: SLF001
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def _with_numbas_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    folder = _numbas_folder(function)
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):  # numba would look for another
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    usual = _config.CACHE_DIR
    _config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        _config.CACHE_DIR = usual
    if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
        raise RuntimeError("its own cache is in a folder where code could go stale")
    return dispatcher


def _warn_not_kept(error: Exception) -> None:
    if isinstance(error, _NoHome):
        cause = "without a home folder"
        fix = "Set NUMBA_CACHE_DIR to a folder that you can write to."
    elif isinstance(error, OSError):
        cause = f"in {_root()} ({error.strerror})"
        fix = "Make room there, or set NUMBA_CACHE_DIR to another folder."
    else:
        cause = f"with numba {numba.__version__} ({type(error).__name__})"
        fix = "Set NUMBA_CACHE_DIR to an empty folder, and if that does not help, install an earlier numba."
    warn_about_machine(f"Compiled code cannot be kept {cause}, so every run compiles again. {fix}")


class _NoHome(OSError):
    pass


def _root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen).absolute() / "sirmacro"
    try:
        usual = Path(platformdirs.user_cache_dir())
    except RuntimeError as error:
        raise _NoHome from error
    if str(usual).startswith("~"):  # as earlier versions of platformdirs leave it
        raise _NoHome
    return usual.absolute() / "sirmacro"


def _folder(function: Callable[..., Any]) -> Path:
    return _root() / _fingerprint(_package(function))


def _path(function: Callable[..., Any], signature: Any, codegen: Any) -> Path:
    return _folder(function) / f"{function.__name__}-{_compiled_as(signature, codegen.magic_tuple())}.kernel"


def _numbas_folder(function: Callable[..., Any]) -> Path:
    return _folder(function) / f"numba-{_compiled_as()}"


def _compiled_as(*details: Any) -> str:
    identity = repr((*details, numba.__version__, sys.implementation.cache_tag, _config.BOUNDSCHECK))
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _package(function: Callable[..., Any]) -> str:
    return function.__module__.partition(".")[0]


@functools.cache
def _fingerprint(package: str) -> str:
    patterns = _EQUATIONS + _ENGINES if package == "abm" else _EQUATIONS
    sources = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]

"""A user's abm.py, or their own package named experiments, can stand before ours on Python's path."""

import importlib.util
import itertools
import sys
from collections.abc import Iterable
from pathlib import Path

BAD_INPUT = 2


def refuse_strangers(packages: Iterable[str]) -> None:
    """Stops if Python would import any of these packages from elsewhere than beside this one.

    Nothing of the user's is run to find out.
    """
    home = Path(__file__).resolve().parents[1]
    for name in packages:
        origin = _origin(name)
        if origin is None or origin.resolve() == (home / name / "__init__.py").resolve():
            continue
        if origin.name == "__init__.py":
            fix = "Rename its folder, or delete that file: a plain folder of this name works beside sirmacro."
        else:
            fix = f"Rename it, to my_{name}.py for example."
        message = f"{origin} hides sirmacro's own package '{name}'. {fix}"
        if _is_the_command():
            print(f"Error: {message}", file=sys.stderr)
            raise SystemExit(BAD_INPUT)
        raise ImportError(message, name=name, path=str(origin))


def _origin(name: str) -> Path | None:
    """The file that importing this name runs, or has run."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec(name), "origin", None)
    return Path(file) if file else None


def _is_the_command() -> bool:
    """The command imports this package before it can catch an error."""
    pairs = list(itertools.pairwise(sys.orig_argv))
    if ("-m", "sirmacro") in pairs or ("-m", "experiments") in pairs:
        return True
    return bool(sys.argv) and Path(sys.argv[0]).name in ("sirmacro", "sirmacro.exe")

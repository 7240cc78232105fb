"""The source keeps the shape that docs/architecture.md describes."""

import ast
import collections

from tests.conftest import ROOT

MOST_MODULES = 18
FOLDERS = ("meanfield", "abm", "experiments", "sirmacro", "tests", "benchmarks")
SOURCES = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.py"))]


def loops_that_hide_an_if(source):
    """The lines that loop over `some if wanted else ()`, or call `range(n if wanted else 0)`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.For | ast.comprehension) and isinstance(node.iter, ast.IfExp):
            yield node.iter.lineno
        is_range = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "range"
        if is_range and any(isinstance(part, ast.IfExp) for part in ast.walk(node)):
            yield node.lineno


def test_no_folder_is_crowded():
    modules = collections.Counter(path.parent for path in SOURCES)
    assert {folder: count for folder, count in modules.items() if count > MOST_MODULES} == {}


def test_no_loop_hides_an_if():
    planted = "for i in range(1 + (n if x else 0)): ...\n[y for y in (a if x else ())]"
    assert list(loops_that_hide_an_if(planted)) == [1, 2]
    found = {path: list(loops_that_hide_an_if(path.read_text("utf-8"))) for path in SOURCES}
    assert {path: lines for path, lines in found.items() if lines} == {}

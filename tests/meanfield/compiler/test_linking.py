import json
import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.helpers import placing

SCRIPT = """
import numba, numpy as np
from meanfield.compiler.jit import compiled, kernel

@compiled
def weigh(values, weight):
    return weight * values[0] + values[len(values) - 1]

@kernel
def ours(values):
    return weigh(values, 2.0)

values = np.arange(1.0, 5.0)
print(ours(values), numba.njit(lambda values, weight: weigh(values, weight))(values, 10.0))
"""


def test_code_compiled_after_a_kernel_never_calls_the_kernels_specialised_copy_of_a_function(tmp_path):
    """In a process of its own, because the fault is a crash or a wrong number."""
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["6.0", "14.0"], done.stderr


# Before any block is registered. The last line shows that the usual path was never taken.
AS_A_LATER_NUMBA = """
import json, sys, numba
numba.version_info = numba.version_info._replace(short=(99, 0))
{}
assert "meanfield.compiler.linking" not in sys.modules
"""

OUTCOMES = """
from tests.helpers import placing
print(json.dumps([placing.outcome(getattr(placing, name)) for name in sys.argv[1:]]))
"""

SOLVE_AND_SIMULATE = """
import json, abm, meanfield
equilibrium = meanfield.solve(meanfield.load("us", {"horizon": 40}))
numbers = equilibrium.paths["output"].tolist()
for engine in ("counts", "agents"):
    numbers += abm.simulate(equilibrium, 2000, 3, seed=1, engine=engine, workers=1).paths("output").stack().tolist()
print(json.dumps(numbers))
"""


def printed_by(code, *arguments, cache=None):
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ([placing.every_kind_of_block], [placing.previous_pass, placing.returned_from_compiled]),
        pytest.param(placing.RIGHT, list(placing.WRONG), marks=pytest.mark.thorough),
    ],
)
def test_a_later_numba_compiles_every_kind_of_block_and_refuses_the_same(tmp_path, right, wrong):
    names = [function.__name__ for function in right + wrong]
    outcomes = printed_by(AS_A_LATER_NUMBA.format(OUTCOMES), *names, cache=tmp_path)
    assert outcomes[: len(right)] == [function(placing.TABLE) for function in right]
    for function, refusal in zip(wrong, outcomes[len(right) :], strict=True):
        assert placing.WRONG[function] in str(refusal)


@pytest.mark.thorough
def test_a_later_numba_solves_and_simulates_to_the_same_numbers(tmp_path):
    assert printed_by(AS_A_LATER_NUMBA.format(SOLVE_AND_SIMULATE), cache=tmp_path) == printed_by(SOLVE_AND_SIMULATE)

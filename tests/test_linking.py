import os
import subprocess
import sys

SCRIPT = """
import numba, numpy as np
from meanfield.model.jit import compiled, kernel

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

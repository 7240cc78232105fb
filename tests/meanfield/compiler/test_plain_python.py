"""With NUMBA_DISABLE_JIT=1 every kernel runs as plain Python, for a debugger, and gives the same numbers."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from meanfield.compiler.records import record_type
from tests.conftest import ROOT

START = """
import json, warnings, pandas, sirmacro
warnings.simplefilter("ignore", sirmacro.SirmacroWarning)
warnings.simplefilter("error", RuntimeWarning)
numbers = []

def solved(preset, **changes):
    equilibrium = sirmacro.solve(sirmacro.load(preset, {"horizon": 6, "transmission.r0": 2} | changes))
    numbers.extend(equilibrium.series("output"))
    return equilibrium

def run(equilibrium, **options):
    ensemble = sirmacro.simulate(equilibrium, 1500, 2, seed=1, initial=60, workers=1, **options)
    numbers.extend(ensemble.paths("output").stack())
    if ensemble.engine == "agents":
        numbers.extend(ensemble.replicate(0).tree["infector"].dropna().astype(float))
"""
THE_MAIN_JOB = 'run(solved("us"), rule="feedback")'
EVERY_KERNEL = """
solved("developing", horizon=3)
testing = solved("testing")
for rule in ("markov", "calendar"):
    run(testing, engine="counts", rule=rule)
run(testing, rule="feedback")
differing = {"dispersion": 0.5, "susceptibility_cv": 0.5, "workplace_size": 5}
run(solved("endemic", contacts=differing), rule="feedback")
us = solved("us")
counts = pandas.Series([700, 1100, 1500])
estimate = sirmacro.estimate(us.scenario, cases=counts, agents=10**6, filter="gaussian", seed=1, workers=1)
numbers.append(estimate.summary["log_likelihood"])
"""


def numbers_from(code, **environment):
    command = [sys.executable, "-c", f"{START}\n{code}\nprint(json.dumps(numbers))"]
    done = subprocess.run(command, env=os.environ | environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "code", [pytest.param(THE_MAIN_JOB, id="main"), pytest.param(EVERY_KERNEL, id="all", marks=pytest.mark.thorough)]
)
def test_plain_python_gives_the_numbers_of_compiled_code(code):
    np.testing.assert_allclose(numbers_from(code, NUMBA_DISABLE_JIT="1"), numbers_from(code), rtol=1e-6)


def test_a_field_that_numpy_would_hide_is_refused():
    with pytest.raises(ValueError, match="size"):
        record_type((float, "price size"))

"""Anderson's iteration, what stands behind it, and economies of many groups."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meanfield
from benchmarks.economies import in_many_groups
from meanfield import InputError, SolveError
from meanfield.numerics import marching, search
from meanfield.numerics.anderson import Anderson
from meanfield.numerics.newton import newton
from meanfield.numerics.reproduction import first_generations
from meanfield.results.equilibrium import solution_of
from meanfield.support import limits
from tests.conftest import solved
from tests.helpers.courses import CASES

SHORT = {"horizon": 40, "transmission.r0": 2}


@given(st.integers(0, 10**6), st.integers(1, 12))
@settings(max_examples=30)
def test_anderson_finds_a_fixed_point_that_plain_iteration_runs_from(seed, size):
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrix = turn @ np.diag([-3.0, *rng.uniform(-0.9, 0.5, size - 1)]) @ turn.T
    answer = rng.normal(size=size)
    accelerator = Anderson(0.7)
    point = np.zeros(size)
    for _ in range(60):  # far more than it needs, so that it must also stay there
        point = accelerator.next_point(point, answer + matrix @ (point - answer) - point)
    np.testing.assert_allclose(point, answer, atol=1e-10)


@pytest.mark.parametrize("preset", ["us", "developing", "testing"])
def test_newton_finds_the_same_equilibrium_and_anderson_needs_no_derivative(monkeypatch, preset):
    monkeypatch.setattr(search, "newton", lambda *_: pytest.fail("Anderson's iteration was not enough"))
    solution = solution_of(meanfield.solve(meanfield.load(preset, SHORT)))
    fearless = marching.march_fearless(solution.problem)
    by_newton = newton(solution.problem, marching.Guess.of(fearless).with_fear(fearless.implied_fear), 40)
    np.testing.assert_allclose(by_newton.fear, solution.path.fear, rtol=1e-9)


def test_where_anderson_stalls_newton_takes_over_if_it_fits_and_else_the_solve_fails(monkeypatch):
    expected = solved("us", SHORT).series("output")
    monkeypatch.setattr(search, "MOST_MARCHES", 1)
    np.testing.assert_allclose(meanfield.solve(meanfield.load("us", SHORT)).series("output"), expected, rtol=1e-10)
    monkeypatch.setattr(limits, "LINEARIZATION_BYTES", 0)
    with pytest.raises(SolveError, match="did not converge"):
        meanfield.solve(meanfield.load("us", SHORT))


def test_two_thousand_groups_who_are_alike_are_the_economy_of_one():
    whole = meanfield.load("us", SHORT | {"horizon": 12})
    (group,) = whole.to_dict()["groups"].values()
    parts = {f"part{g}": group | {"share": 1 / 2000} for g in range(2000)}
    one = meanfield.solve(whole)
    many = meanfield.solve(whole.replace({"groups": parts}))
    assert many.max_residual < 1e-9
    for name in ("infected", "output", "reproduction_number"):
        np.testing.assert_allclose(many.paths[name], one.paths[name], rtol=1e-9)
    assert many.summary["deaths.part1999"] == pytest.approx(one.summary["deaths"], rel=1e-9)
    assert many.calibration["value_of_life"] == pytest.approx(one.calibration["value_of_life"], rel=1e-9)


def test_unlike_groups_meet_their_targets():
    scenario = in_many_groups("developing", 400, SHORT | {"horizon": 3, "disease.initial_share": 1e-15})
    first = meanfield.solve(scenario).groups.query("period == 0 and state == 'susceptible'")
    np.testing.assert_allclose(first["hours"], 48, rtol=1e-9)
    assert first["income"].nunique() > 300


def test_a_move_reaches_its_own_groups_among_many():
    shots = {"from": "susceptible", "to": "recovered", "chance": 0.5, "groups": ["everyone_0", "everyone_70"]}
    scenario = in_many_groups("us", 80, SHORT | {"horizon": 3}).replace({"policy.moves.shots": shots})
    equilibrium = meanfield.solve(scenario)
    moved = [g for g in range(80) if equilibrium.series(f"recovered.everyone_{g}")[1] > 0.4 / 80]
    assert moved == [0, 70]


@pytest.mark.parametrize("case", ["ages", "testing", "vaccination"])
def test_the_thin_factors_have_the_spectrum_of_the_whole_matrix(case):
    preset, changes = CASES[case]
    imports = {"transmission.imports": {"per_infected": 0.05}}
    generations = first_generations(solution_of(solved(preset, changes | SHORT | imports)).problem)
    emitted, arriving, progress = (array[20] for array in generations[:3])
    groups, carriers = progress.shape[:2]
    offspring = emitted.reshape(groups * carriers, -1) @ arriving.reshape(-1, groups * carriers)
    staying = np.einsum("gcd,gh->gchd", progress, np.eye(groups)).reshape(offspring.shape)

    def radius(matrix):
        return np.abs(np.linalg.eigvals(matrix)).max()

    lifetime = np.linalg.solve(np.eye(len(staying)) - staying, offspring)
    assert generations.reproduction_numbers()[20] == pytest.approx(radius(lifetime), rel=1e-10)
    assert generations.growth_factors()[20] == pytest.approx(radius(offspring + staying), rel=1e-10)


def test_what_is_too_large_is_refused_with_the_size_that_is_not():
    with pytest.raises(InputError, match=r"best policy .* up to 90 cells .*, and there are 91\. Merge groups"):
        meanfield.optimize(in_many_groups("us", 91))
    with pytest.raises(InputError, match=r"2,000 cells .* GiB, above the limit"):
        meanfield.solve(in_many_groups("us", 2000, {"horizon": 10_000}))
    with pytest.raises(InputError, match=r"at most 2,?000"):
        in_many_groups("us", 2001)

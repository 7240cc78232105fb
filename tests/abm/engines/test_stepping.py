"""The counts engine, run to a period, read, set, reordered and continued."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm.engines.counts import CountsRun
from abm.settings.design import make_design
from abm.settings.options import Settings
from tests.conftest import solved

HORIZON, WIDTH = 30, 6
SHORT = {"horizon": HORIZON, "transmission.r0": 2}


def start(rule="markov", numbers=range(WIDTH), preset="developing", **changes):
    design = make_design(solved(preset, SHORT | changes), Settings(3000, seed=1, engine="counts", rule=rule, initial=9))
    return CountsRun(design, design.keys(numbers))


def finished(run):
    run.finish()
    return run.records


@given(st.lists(st.integers(0, HORIZON), max_size=5), st.sampled_from(["markov", "feedback", "calendar"]))
@settings(max_examples=15)
def test_stopping_and_putting_everything_back_changes_no_number(stops, rule):
    run, order = start(rule), np.roll(np.arange(WIDTH), 1)
    for period in sorted(stops):
        run.run_to(period)
        run.set_state(run.state())
        run.reorder(order)
        run.reorder(np.argsort(order))
    np.testing.assert_array_equal(finished(run), finished(start(rule)))


def test_the_state_is_the_one_that_the_next_period_records():
    run = start()
    run.run_to(10)
    infectious = run.state()[:, :, 1].sum(axis=1)
    run.state()[:] = 0  # a copy
    assert len(set(infectious)) > 1
    np.testing.assert_allclose(3000 * run.design.solution.catalog.read("infected", finished(run))[:, 10], infectious)


def test_a_state_that_is_set_takes_effect_in_that_replicate_alone():
    run = start()
    run.run_to(8)
    state = run.state()
    state[0, :, 3] += state[0, :, 1]
    state[0, :, 1] = 0
    run.set_state(state)
    infected = run.design.solution.catalog.read("infected", finished(run))
    assert infected[0, 7] > 0 == infected[0, 8:].max()
    np.testing.assert_array_equal(run.records[1:], finished(start())[1:])


@pytest.mark.parametrize("changes", [{}, {"contacts.discoveries": True, "disease.vaccine": 0.05}])
def test_copies_share_a_past_and_then_go_their_own_ways(monkeypatch, changes):
    monkeypatch.setattr("abm.rules.rule.precision", lambda *_: 1e-4)  # so that they carry plans of their own
    run, undisturbed = start(preset="us", **changes), finished(start(preset="us", **changes))
    run.run_to(10)
    run.reorder(np.full(WIDTH, 2))
    run.reorder(np.full(WIDTH, 4))  # back to its own place, by way of another
    records = finished(run)
    np.testing.assert_array_equal(records[2], undisturbed[2])
    np.testing.assert_array_equal(records[:, :, :10], np.broadcast_to(undisturbed[2, :, :10], records[:, :, :10].shape))
    assert len({tuple(state.ravel()) for state in run.state()}) > 1


def test_replanning_by_hand_is_the_replan_rule():
    run = start("feedback", range(1))
    for period in range(4, HORIZON, 4):
        run.run_to(period)
        run.replan()
    np.testing.assert_array_equal(finished(run), finished(start("replan", range(1))))


def test_impossible_steps_are_refused():
    run = start()
    run.run_to(5)
    for step in (lambda: run.run_to(4), lambda: run.set_state(run.state() + 1), lambda: run.reorder([0])):
        with pytest.raises(ValueError, match=r"Cannot run|whole numbers|one source"):
            step()

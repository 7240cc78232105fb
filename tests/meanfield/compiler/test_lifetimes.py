import pytest

from tests.helpers import placing


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    """The cache's folder is not named after the tests' source."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("function", placing.RIGHT)
def test_a_placed_tuple_that_is_used_in_time_gives_pythons_number(function):
    assert placing.outcome(function) == function(placing.TABLE)


@pytest.mark.parametrize(("function", "fault"), placing.WRONG.items())
def test_a_placed_tuple_that_outlives_its_slot_is_refused(function, fault):
    refusal = str(placing.outcome(function))
    assert f"`placed` at {placing.__file__}:" in refusal
    assert fault in refusal

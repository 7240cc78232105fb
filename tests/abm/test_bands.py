"""Bands over more replicates than memory holds."""

import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.results import by_period
from meanfield import SirmacroError
from tests.conftest import solved


@given(st.lists(st.integers(1, 9), min_size=1, max_size=9), st.integers(1, 12), st.integers(1, 200))
def test_chunks_are_turned_into_blocks_of_bounded_size(sizes, periods, held):
    values = np.random.default_rng(1).random((sum(sizes), periods))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(by_period, "HELD_VALUES", held)
        blocks = list(by_period.blocks_of_periods(iter(np.split(values, np.cumsum(sizes)[:-1])), *values.shape))
    np.testing.assert_array_equal(np.hstack(blocks), values)
    assert max(block.size for block in blocks) <= max(held, len(values))


def test_bands_read_the_paths_once_however_little_is_held(monkeypatch):
    ensemble, reads = abm.simulate(solved("us"), 2000, 50, seed=1), []
    reader = ensemble._reader
    monkeypatch.setattr(by_period, "HELD_VALUES", 100)
    monkeypatch.setattr(ensemble, "_reader", lambda rows: reads.append(rows) or reader(rows))
    ensemble.bands("infected")
    assert len(reads) == 1
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")
    with pytest.raises(SirmacroError, match="set TMPDIR"):
        ensemble.bands("infected")

"""Any layout gives the series or a refusal, and whoever answers the refusals gets the series."""

import os
import warnings

import numpy as np
import pytest

import sirmacro
from tests.helpers.layouts import PLACES, TIMES, TITLES, options_named, random_case

QUICK, THOROUGH = 100, int(os.environ.get("LAYOUT_SEEDS", 2000))
BATCH = 100


def read_with_answers(case):
    """The table, and the options that refusals asked for."""
    answers = {}
    while True:
        try:
            return read(case, case.asked | answers), answers
        except sirmacro.InputError as refusal:
            named = options_named(refusal) & case.truth.keys() - answers.keys()
            assert named, f"{refusal} The truth is {case.truth}."
            answers |= {option: case.truth[option] for option in named}


def read(case, options):
    with warnings.catch_warnings(action="ignore", category=sirmacro.SirmacroWarning):
        return sirmacro.read(case.source, of="deaths", start=case.start, period=case.period, **options)


def assert_is_the_truth(table, case):
    lengths = (table["last_date"] - table["date"]).dt.days + 1
    for row, length in zip(table.itertuples(), lengths, strict=True):
        days = case.daily[row.date : row.last_date]
        lost = round(length * (1 - row.covered))
        assert len(days) == length
        if lost and case.traits & {"days lost", "a high first total"}:
            assert days.nsmallest(length - lost).sum() <= row.value <= days.nlargest(length - lost).sum()
        elif "tally" in case.traits and row.Index == table.index[-1]:  # it ends with its last death
            assert row.value == days.sum()
        else:
            assert (row.value, row.covered) == (days.sum(), 1), row
    assert (lengths * table["covered"]).sum() >= case.due * len(case.daily) - 1e-6
    if "tally" in case.traits:  # days of 0 at its ends cannot be seen, but none between may be left out
        assert (np.diff(table.index) == 1).all()


def refused_among(seeds, folder):
    """But for regions to add up, which always takes the user's word unless the table names their country."""
    refused = []
    for seed in seeds:
        case = random_case(seed, folder)
        try:
            table, answers = read_with_answers(case)
            assert_is_the_truth(table, case)
            assert read(case, {"options": table.attrs["options"]}).equals(table), "its description states the reading"
        except Exception as error:
            error.add_note(f"Seed {seed}: {sorted(case.traits)}")
            raise
        refused += [seed] * bool(answers.keys() - {"regions"})
    return refused


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.thorough) for first in range(QUICK, THOROUGH, BATCH))]
)
def test_any_layout_gives_the_series_or_a_refusal_that_leads_to_it(tmp_path, first):
    assert len(refused_among(range(first, first + BATCH), tmp_path)) < BATCH / 3, "most files need no option"


def test_the_layouts_are_of_every_kind(tmp_path):
    seen = set().union(*(random_case(seed, tmp_path).traits for seed in range(2 * QUICK)))
    assert seen >= {*TIMES, *PLACES, *TITLES, "week 53", "a high first total", "wide", "a DataFrame", "totals"}

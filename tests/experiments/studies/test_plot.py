"""`plot` draws the numbers that the results hold."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import sirmacro
from meanfield.results.equilibrium import solution_of
from tests.conftest import solved
from tests.helpers.estimates import estimated, reports

SHORT = {"horizon": 60, "transmission.r0": 1.8}
DATED = SHORT | {"start": "2020-03-02"}


@pytest.fixture(autouse=True)
def _without_a_screen():
    pyplot.switch_backend("agg")


def legend_of(axes):
    return [text.get_text() for text in (axes.get_legend() or axes.figure.legends[-1]).get_texts()]


def edges_of(axes, period):
    outline = axes.collections[0].get_paths()[0].vertices
    return sorted(set(outline[outline[:, 0] == period, 1]))


def test_every_series_of_an_equilibrium_is_drawn_in_its_own_unit():
    equilibrium = solved("developing", SHORT)
    by_group = [name for name in solution_of(equilibrium).catalog.rows if name.endswith(".formal_low")]
    axes = pyplot.subplot()
    for name in [*equilibrium.paths, *by_group]:
        axes.clear()
        assert sirmacro.plot(equilibrium, name, ax=axes) is axes
        expected = equilibrium.paths[name] if name in equilibrium.paths else equilibrium.series(name)
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), expected)
        assert axes.get_ylabel()


def test_an_ensemble_a_prediction_and_a_replicate_are_overlaid_with_their_own_numbers():
    ensemble = sirmacro.simulate(solved("us", SHORT), 20_000, 10, seed=1)
    prediction, replicate = sirmacro.predict(solved("us", SHORT), 20_000), ensemble.replicate(3)
    axes = sirmacro.plot([ensemble, prediction, replicate], "dead", persons=True)
    expected = ensemble.bands("dead")["q50"], prediction.bands("dead")["meanfield"], ensemble.paths("dead")[3]
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], 20_000 * np.array(expected))
    assert edges_of(axes, 30) == pytest.approx(list(20_000 * ensemble.bands("dead").loc[30, ["q05", "q95"]]))
    assert all("20,000" in entry for entry in legend_of(axes))
    assert (axes.get_ylabel(), len({line.get_color() for line in axes.lines})) == ("People", 3)


def test_a_start_gives_dates_and_other_calendars_line_up():
    axes = sirmacro.plot(solved("us", DATED))
    assert pd.Timestamp(axes.lines[0].get_xdata()[2]) == pd.Timestamp("2020-03-16")
    with pytest.raises(sirmacro.InputError, match="in dates, and a scenario has no start"):
        sirmacro.plot(solved("us", SHORT), ax=axes)
    mixed = sirmacro.plot({"weekly": solved("us", DATED), "daily": sirmacro.load("us", SHORT).with_period("day")})
    assert (mixed.get_xlabel(), mixed.lines[0].get_xdata()[2], mixed.lines[1].get_xdata()[14]) == ("Weeks", 2, 2)
    assert legend_of(mixed) == ["weekly: mean field", "daily: mean field"]


def test_a_second_call_adds_to_the_axes_and_their_legend():
    for axes in (None, pyplot.subplots()[1]):
        axes = sirmacro.plot(solved("us", SHORT), ax=axes)
        sirmacro.plot(solved("us", DATED | {"frisch": 2}), ax=axes, label="_$elastic$")
        assert legend_of(axes) == ["us: mean field", " _$elastic$: mean field"]
        assert axes.lines[0].get_color() != axes.lines[1].get_color()
        assert list(axes.lines[1].get_xdata()[:2]) == [0, 1]
        assert len(axes.figure.legends) <= 1


def test_several_series_take_a_panel_each_or_share_one():
    names = ["infected", "output_change"]
    assert [axes.get_title() for axes in sirmacro.plot(solved("us", SHORT), names)] == ["Infectious", "Output"]
    assert len(sirmacro.plot(solved("us", SHORT), names, ax=pyplot.subplots()[1]).lines) == 2
    given = pyplot.subplots(2)[1]
    assert sirmacro.plot(solved("us", SHORT), names, ax=given) == list(given)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": "infectoin"}, "Did you mean"),
        ({"series": []}, "nothing to plot"),
        ({"results": "us"}, "of the type str"),
        ({"results": pd.DataFrame({"a": [1]})}, "of the type DataFrame"),
        ({"ax": "left"}, "must be Matplotlib axes"),
        ({"results": [None, None], "label": "both"}, "give a dict"),
    ],
)
def test_a_bad_argument_gets_a_message_and_no_figure(arguments, message):
    with pytest.raises(sirmacro.InputError, match=message):
        sirmacro.plot(**{"results": solved("us", SHORT)} | arguments)
    assert not pyplot.get_fignums()


def test_series_in_other_units_do_not_share_an_axis():
    with pytest.raises(sirmacro.InputError, match="different units"):
        sirmacro.plot(solved("us", SHORT), ["infected", "hours"], ax=pyplot.subplot())


@pytest.mark.thorough
def test_an_estimate_shows_its_data_and_agrees_with_its_forecast():
    cases, infected = sirmacro.plot(estimated(), ["reported_cases", "infected"])
    points = next(line for line in cases.lines if line.get_label() == "Reported")
    assert list(points.get_ydata()) == list(reports()["cases"][points.get_xdata().astype(int)])
    forecast = sirmacro.forecast(estimated(), samples=100, sizes=(), seed=1).tables["forecast"]
    last = forecast[forecast["series"] == "infected"].iloc[-1]
    assert (infected.lines[0].get_xdata()[-1], infected.lines[0].get_ydata()[-1]) == (last["first"], last["q50"])
    with pytest.raises(sirmacro.InputError, match="reported_cases"):
        sirmacro.plot(estimated(), "reported_deaths")

"""What a prompt and a notebook show of each object, and in which units."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirmacro
from meanfield.results.units import outcome_units
from tests.conftest import ROOT, random_equilibrium, solved
from tests.helpers.estimates import estimated

ODD = {"horizon": 30, "transmission.r0": 2, "name": "<b>$1 or $2", "policy.consumption_tax": [0.1] * 30}
TABLES = ("paths", "groups", "choices", "sectors", "wages", "infections")


def model():
    return sirmacro.EpidemicModel(solved("developing", ODD), 100)


def ensemble():
    return sirmacro.simulate(solved("developing", ODD), 2000, 2, seed=1, initial=20)


def world():
    seen = []
    sirmacro.simulate(solved("developing", ODD), 2000, 1, each_period=seen.append, seed=1, workers=1, rule="feedback")
    return seen[0]


OBJECTS = {
    "Scenario": lambda: solved("developing", ODD).scenario,
    "Equilibrium": lambda: solved("developing", ODD),
    "Optimum": lambda: sirmacro.optimize(sirmacro.load("us", ODD), form="proportional"),
    "TableOptions": lambda: sirmacro.TableOptions(country="<b>"),
    "Ensemble": ensemble,
    "Replicate": lambda: ensemble().replicate(1),
    "Prediction": lambda: sirmacro.predict(solved("developing", ODD)),
    "EpidemicModel": model,
    "Person": lambda: model().people[0],
    "World": world,
    "Study": lambda: sirmacro.sweep(sirmacro.load("us", ODD), {"frisch": [1, 2]}),
    "Estimate": estimated,
}


def test_no_public_class_is_left_out():
    classes = {name for name in sirmacro.__all__ if isinstance(getattr(sirmacro, name), type)}
    assert {name for name in classes if not issubclass(getattr(sirmacro, name), Exception)} == set(OBJECTS)


@pytest.mark.parametrize("name", OBJECTS)
def test_each_object_has_a_short_line_and_a_table(name):
    value = OBJECTS[name]()
    assert repr(value) == str(value)
    assert name in repr(value).splitlines()[0][:20]
    assert len(repr(value).splitlines()[0]) < 130
    assert len(repr(value)) < 600
    assert " at 0x" not in repr(value)
    table = value._repr_html_()
    assert table.count("<tr>") > 1
    assert "<b>" not in table
    assert not re.search(r"\$[^<]", table)  # which Jupyter would take for mathematics


def test_a_prediction_beyond_theory_shows_why():
    assert "does not hold" in sirmacro.predict(solved("us", ODD | {"contacts.dispersion": 1}))._repr_html_()


def test_a_part_of_a_scenario_is_short_too():
    assert (
        repr(solved("developing", ODD).scenario.policy) == "Policy(consumption_tax=(0.1, 0.1, 0.1, 0.1, 0.1, 0.1, ...))"
    )


@pytest.mark.parametrize(
    ("wrong", "right"), [("infectious", "infected"), ("deaths.old", "dead.old"), ("Cases", "new_infections")]
)
def test_a_word_for_a_series_points_to_that_series(wrong, right):
    own = {"disease.initial_share": 0.01} | {key: ODD[key] for key in ("horizon", "transmission.r0")}
    equilibrium = solved("testing" if wrong == "infectious" else "ages", own)
    with pytest.raises(sirmacro.InputError, match=f"Did you mean '{right}'"):
        sirmacro.simulate(equilibrium, 1000, 2, seed=1, rule="calendar").bands(wrong)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_real_consumption_adds_up_to_the_series_in_every_table(seed):
    equilibrium = random_equilibrium(seed, 12)
    groups, sectors = equilibrium.groups, equilibrium.sectors.groupby("period")
    choices = equilibrium.choices.merge(groups[["period", "group", "state", "mass"]])
    totals = [(table["mass"] * table["real_consumption"]).groupby(table["period"]).sum() for table in (groups, choices)]
    for total in (*totals, sectors["real_consumption"].sum()):
        assert list(total) == pytest.approx(equilibrium.series("consumption"), rel=1e-9)
    assert list(sectors["real_output"].sum()) == pytest.approx(equilibrium.series("output"), rel=1e-9)


def test_the_bundle_keeps_its_column():
    first = solved("developing").groups.query("period == 0")
    assert [round(first["mass"] @ first[name]) for name in ("consumption", "real_consumption")] == [70, 140]


def test_every_number_has_a_unit():
    trigger = {"policy.trigger": {"above": 0.02, "periods": 4, "consumption_tax": 0.2}, "contacts.discoveries": True}
    equilibrium = solved("developing", ODD | trigger)
    for table in (getattr(equilibrium, name) for name in TABLES):
        assert set(table.attrs["units"]) == set(table.select_dtypes("number")) - {"period"}
    replicates = sirmacro.simulate(equilibrium, 2000, 2, seed=1, initial=20)
    units = outcome_units([*equilibrium.summary, *replicates.outcomes, *replicates.summary(persons=True).index])
    assert all(units.values())
    assert (units["deaths"], units["deaths.formal_low"]) == ("share of the initial population", "share of the group")


def test_a_group_named_all_is_kept_apart_from_the_total():
    data = sirmacro.load("ages", {"horizon": 30, "transmission.r0": 2}).to_dict()
    scenario = sirmacro.Scenario.from_dict(
        data | {"groups": dict(zip(("all", "old"), data["groups"].values(), strict=True))}
    )
    table = sirmacro.simulate(sirmacro.solve(scenario), 1000, 1, seed=1, initial=20).replicate().who_pays()
    assert table["people"].xs("all", level="health").to_dict() == {"all": 1000, "all (the group)": 825, "old": 175}


@pytest.mark.thorough
def test_the_example_notebook_runs_in_a_fresh_kernel_and_shows_its_figures(tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient", reason="nbclient is not installed")
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    # Before anything has used pyplot.
    before = "import sirmacro\nsirmacro.sweep(sirmacro.load('us'), {'frisch': [1, 2]}).figure('sweep')"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(before))
    nbclient.execute(notebook, cwd=str(tmp_path), kernel_name="python3", timeout=600)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        kinds = [kind for output in cell.outputs for kind in output.get("data", {})]
        assert kinds.count("image/png") == bool(re.search(r"\.(plot|figure)\(", cell.source)), cell.source
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
        if re.search(r"^\w+\Z", cell.source, re.M):
            assert "<table" in cell.outputs[-1].data["text/html"]

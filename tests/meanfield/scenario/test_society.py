"""Splits, censuses and matrices as users write them, and what they are told when they slip."""

import warnings

import numpy as np
import pandas as pd
import pytest

import meanfield
from meanfield.scenario.society.cells import cells_of
from tests.conftest import PUBLIC_DATA

MATRIX = [[1.5, 2.0, 0.3], [1.0, 1.4, 0.3], [0.9, 1.8, 0.6]]
AGES = {"child": {"from_age": 0, "works": False, "support": 0.5}, "adult": {"from_age": 15}, "old": {"from_age": 65}}


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("families", {"splits.age.old.share": 0.2}, r"splits\.age\.\*\.share sum to 1\.1, not 1\. Change"),
        ("families", {"splits.age.old.share": {"formal_high": 0.1}}, r"share of groups\.formal_low sum to 0\.9"),
        ("families", {"splits.age.old.share": {"formal": 0.1}}, r"splits\.age\.old\.share names the group 'formal'"),
        ("families", {"splits.age.old.share": None}, r"splits\.age\.old\.share is missing\. Add"),
        ("families", {"splits.age.old.suport": 1}, r"splits\.age\.old has an unknown key 'suport'\. Did you mean"),
        (
            "families",
            {"mixing.home.matrix": [[1, 2], [3, 4]]},
            r"mixing\.home\.matrix has 2 rows of 2.*child, adult, old",
        ),
        ("families", {"mixing.home.matrix": [[1, 2, 3], [1, 2], [1, 2, 3]]}, r"3 rows of 2 or 3 entries"),
        ("families", {"mixing.home.matrix": [1, 2, 3]}, r"mixing\.home\.matrix is not a list of rows"),
        ("families", {"mixing.home.matrix": -np.ones((3, 3))}, r"mixing\.home\.matrix has an entry that is -1"),
        ("families", {"mixing.home.matrix": np.zeros((3, 3))}, r"is all zeros"),
        ("families", {"mixing.home.by": "ages"}, r"mixing\.home\.by names the split 'ages'.*Did you mean 'age'"),
        ("families", {"mixing.home.channels": ["hom"]}, r"mixing\.home\.channels names the channel 'hom'.*'home'"),
        ("families", {"mixing.home.channels": []}, r"mixing\.home\.channels is empty"),
        ("families", {"transmission.settings.home.share": 0.5}, r"settings\.leisure\.share = 1\.2"),
        ("families", {"transmission.settings.work.share": 0}, r"transmission\.settings has the name 'work'"),
        ("families", {"splits.age.adult.support": 0.5}, r"splits\.age\.adult\.support is for people who do not work"),
        ("families", {"splits.age.old.earning": 2}, r"splits\.age\.old\.earning is for people who work"),
        ("families", {"splits.age.adult.works": False}, r"Nobody works in sectors\.formal"),
        ("families", {"splits.age.old.disease.infectious_days": 2}, r"splits\.age\.old\.disease\.infectious_days is 2"),
        ("regions", {"splits.region.coast.works": False}, r"no income\. Set splits\.region\.coast\.support"),
        ("regions", {"splits.region.cost.disease.initial_share": 0.1}, r"splits\.region\.cost\.share is missing"),
        ("regions", {"contacts.workplace_size": 9}, r"workplace_size.*mixing by region.*within = 1"),
        ("regions", {"splits.state": {"a": {"share": 1}}}, r"splits has the name 'state'"),
        ("ages", {"groups.old.jobs": None}, r"groups\.old do not work, and have no income\. Set groups\.old\.outside_"),
        ("ages", {"groups.old.works": False, "groups.old.support": 1}, r"Nobody in groups\.old works"),
        ("us", {"splits.income.gini": 45}, r"splits\.income has a gini, which is 45.*write 0\.45"),
        ("us", {"splits.income": {"gini": 0.6, "levels": 2}}, r"2 equal levels can have at most 0\.50\. Raise levels"),
        ("us", {"splits.income": {"gini": 0.4, "poor": {}}}, r"levels are q1 to q5\. Remove 'poor'"),
        (
            "us",
            {f"splits.{name}": {"gini": 0, "levels": 30} for name in "abc"},
            r"27,000 cells, and the most is 10,000",
        ),
        ("us", {"census": [{"town": "a", "people": 1}] * 2}, r"census has two rows for a"),
        ("us", {"census": [{"town": "a", "people": -1}]}, r"row of a: people is -1"),
        ("us", {"census": [{"town": "a", "people": 1}], "splits.town.b.earning": 2}, r"town\.b is not in the census"),
        ("us", {"census": [{"town": "a", "people": 1}], "splits.town.a.share": 1}, r"stands beside a census"),
        ("us", {"census": [{"town": "a", "people": 1}, {"town": "b", "people": 0}]}, r"splits\.town\.b has no people"),
        (
            "us",
            {"census": [{"town": name, "people": 1} for name in ("Junín", "JUNIN")]},
            r"Spell each level in one way",
        ),
        ("us", {"splits.age": AGES}, r"splits\.age has a from_age but no people"),
    ],
)
def test_a_slip_is_named_with_its_fix(preset, changes, message):
    with pytest.raises(meanfield.InputError, match=message):
        meanfield.load(preset, changes)


def test_dependants_on_the_rebate_alone_are_warned_of():
    with pytest.warns(meanfield.SirmacroWarning, match=r"no income but.*Set splits\.age\.child\.support"):
        scenario = meanfield.load("families", {"splits.age.child.support": None, "horizon": 20})
    assert meanfield.solve(scenario).max_residual < 1e-9


def test_an_unknown_level_is_named_in_a_series_a_start_and_a_trigger():
    scenario = meanfield.load("regions", {"horizon": 5})
    with pytest.raises(meanfield.InputError, match=r"Did you mean 'infected\.region\.coast'"):
        meanfield.solve(scenario).series("infected.region.cost")
    with pytest.raises(meanfield.InputError, match=r"Did you mean 'region\.coast'"):
        meanfield.solve(scenario, initial={"region.cost": {"infectious": 0.1}})
    trigger = {"on": "infected.region.cost", "above": 0.1, "periods": 2, "consumption_tax": 1}
    with pytest.raises(meanfield.InputError, match=r"policy\.trigger\.on.*'infected\.region\.coast'"):
        meanfield.solve(scenario.replace({"policy.trigger": trigger}))


def test_a_later_split_overrides_but_shares_and_earnings_multiply():
    first = {"a": {"share": 0.5, "earning": 2, "caution": 3, "compliance": 0.5}, "b": {"share": 0.5}}
    second = {"x": {"share": {"young": 0.2, "old": 1}, "earning": 5, "caution": 1}, "y": {"share": {"young": 0.8}}}
    cells = {cell.name: cell for cell in cells_of(meanfield.load("ages", {"splits": {"one": first, "two": second}}))}
    cell = cells["young/a/x"]
    assert (cell.share, cell.earning, cell.caution, cell.compliance) == (pytest.approx(0.0825), 10, 1, 0.5)
    assert cells["young/a/y"].caution == 3
    assert "old/a/y" not in cells


@pytest.mark.parametrize(("gini", "levels"), [(0, 2), (0.3, 3), (0.45, 5), (0.63, 10)])
def test_incomes_have_the_gini_that_is_asked_for(gini, levels):
    changes = {"splits.income": {"gini": gini, "levels": levels}, "horizon": 2, "disease.initial_share": 0}
    equilibrium = meanfield.solve(meanfield.load("us", changes | {"transmission.r0": 1}))
    incomes = equilibrium.groups.query("period == 0 and state == 'susceptible'")["income"].to_numpy()
    lorenz = np.cumsum(incomes) / incomes.sum()
    assert 1 - (2 * lorenz.sum() - 1) / levels == pytest.approx(gini, abs=1e-9)
    assert incomes.mean() == pytest.approx(equilibrium.calibration["output"])


def with_matrix(tmp_path, text, **options):
    (tmp_path / "m.csv").write_text(text)
    return meanfield.load("families", {"mixing.home.matrix": {"file": tmp_path / "m.csv", **options}})


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,0.3\n1,1.4,0.3\n0.9,1.8,0.6\n",
        "1,5;2;0,3\n1;1,4;0,3\n0,9;1,8;0,6\n",
        "1.5 2 0.3\n1 1.4 0.3\n0.9 1.8 0.6\n",
        "Contacts at home\n1.5, 2.0, 0.3\n1.0, 1.4, 0.3\n0.9, 1.8, 0.6\n",
        "AGE,CHILD,ADULT,OLD\nchild,1.5,2,0.3\nadult,1,1.4,0.3\nold,0.9,1.8,0.6\n",
        "X1,X2,X3\n1.5,2,0.3\n1,1.4,0.3\n0.9,1.8,0.6\n",
        "0,1,2\n1.5,2,0.3\n1,1.4,0.3\n0.9,1.8,0.6\n",
        ",0,1,2\n0,1.5,2,0.3\n1,1,1.4,0.3\n2,0.9,1.8,0.6\n",
        '"","V1","V2","V3"\n"1",1.5,2,0.3\n"2",1,1.4,0.3\n"3",0.9,1.8,0.6\n',
        "child,1.5,2,0.3\nadult,1,1.4,0.3\nold,0.9,1.8,0.6\n",
        "age,0-14,15-64,65+\n0-14,1.5,2,0.3\n15-64,1,1.4,0.3\n65+,0.9,1.8,0.6\n",
        "Old\tChild\tAdult\nAdult\t0.3\t1\t1.4\nChild\t0.3\t1.5\t2\nOld\t0.6\t0.9\t1.8\n",
    ],
)
def test_a_matrix_is_read_with_or_without_labels(tmp_path, text):
    assert with_matrix(tmp_path, text).to_dict()["mixing"]["home"]["matrix"] == MATRIX


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,2,0.3\n1,1.4,0.3\n", "no square matrix"),
        ("1.5,2,0.3\n1,1.4,0.3\n0.9,1.8,0.6\n0.2,1,1\n", "no square matrix"),
        ("1.5,2,0.3\n1,,0.3\n0.9,1.8,0.6\n", "line 2: column 2"),
        ("kid,adult,old\n1.5,2,0.3\n1,1.4,0.3\n0.9,1.8,0.6\n", "'kid', which is no level of age"),
        ("1,1,1,1\n" * 4, r"4 rows of 4 entries.*To merge ages"),
    ],
)
def test_a_matrix_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(meanfield.InputError, match=message):
        with_matrix(tmp_path, text)


def test_a_matrix_may_be_a_workbook_or_a_dataframe(tmp_path):
    names = ["child", "adult", "old"]
    frame = pd.DataFrame(MATRIX, names, names)
    frame.to_excel(tmp_path / "m.xlsx", sheet_name="Peru")
    for source in (frame.iloc[::-1], pd.DataFrame(MATRIX), {"file": tmp_path / "m.xlsx", "sheet": "Peru"}):
        assert np.array_equal(meanfield.load("families", {"mixing.home.matrix": source}).mixing["home"].matrix, MATRIX)


def test_a_transposed_matrix_is_warned_of_and_can_be_turned(tmp_path):
    text = "\n".join(",".join(map(str, column)) for column in np.transpose(MATRIX))
    with pytest.warns(meanfield.SirmacroWarning, match=r"mixing\.home\.matrix looks transposed"):
        with_matrix(tmp_path, text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.array_equal(with_matrix(tmp_path, text, transpose=True).mixing["home"].matrix, MATRIX)
    with pytest.warns(meanfield.SirmacroWarning, match="far from reciprocal"):
        meanfield.load("families", {"mixing.home.matrix": np.ones((3, 3))})


@pytest.mark.parametrize("seed", range(8))
def test_merging_keeps_every_contact_between_levels(tmp_path, seed):
    rng = np.random.default_rng(seed)
    people = rng.integers(100, 999, 90)
    matrix = rng.random((16, 16)).round(4)
    ages = [0, *np.sort(rng.choice(np.arange(5, 80, 5), 2, replace=False))]
    np.savetxt(tmp_path / "m.csv", matrix, "%.4f", ",")
    pd.Series(people).to_csv(tmp_path / "ages.csv")
    levels = {name: {"from_age": age} for name, age in zip("abc", ages, strict=True)}
    mixing = {"by": "age", "matrix": {"file": tmp_path / "m.csv"}}
    scenario = meanfield.load("us", {"splits.age": {"people": tmp_path / "ages.csv", **levels}, "mixing.all": mixing})

    contacts = np.zeros((3, 3))
    level_of = np.searchsorted(ages, np.arange(90), "right") - 1
    for age, other in np.ndindex(90, 16):
        contacts[level_of[age], level_of[5 * other]] += people[age] * matrix[min(age // 5, 15), other]
    shares = cells_of(scenario).shares
    np.testing.assert_allclose(shares, np.bincount(level_of, people) / people.sum())
    np.testing.assert_allclose(people.sum() * shares[:, None] * scenario.mixing["all"].matrix, contacts)
    assert meanfield.Scenario.from_dict(scenario.to_dict()).mixing == scenario.mixing


def test_ages_that_cut_a_row_are_refused():
    people = pd.Series(100, range(90))
    levels = {"young": {"from_age": 0}, "old": {"from_age": 18}}
    changes = {
        "splits.age": {"people": people, **levels},
        "mixing.a": {"by": "age", "matrix": pd.DataFrame(np.ones((16, 16)))},
    }
    with pytest.raises(meanfield.InputError, match=r"from_age = 18, but no row.*0, 5, 10"):
        meanfield.load("us", changes)


@pytest.mark.skipif(not PUBLIC_DATA.is_dir(), reason="the public data are not here")
@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("place", ["home", "work", "community"])
def test_published_matrices_merge_and_are_warned_of_only_if_transposed(place, transpose):
    folder = PUBLIC_DATA / "contacts"
    matrix = {"file": folder / f"contacts_matrix_{place}.csv", "transpose": transpose}
    changes = {
        "splits.age": {"people": folder / "age_distribution.csv", **AGES},
        "mixing.a": {"by": "age", "matrix": matrix},
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = meanfield.load("us", changes)
    assert ["looks transposed" in str(one.message) for one in caught] == [True] * transpose
    assert scenario.splits["age"]["child"].share == pytest.approx(0.2416, abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "region,age,people\nnorth,young,30\nnorth,old,10\nsouth,young,60\n",
        "year,region,age,people\n2017,north,young,30\n2017,north,old,10\n2017,south,young,60\n",
        "Age;region;Population\nyoung;north;30\nold;north;10\nyoung;south;60\nTotal;north;40\n",
        "region,old,young,total\nnorth,10,30,40\nsouth,0,60,60\nTotal,10,90,100\n",
    ],
)
def test_a_census_gives_the_cells_their_shares(tmp_path, text):
    (tmp_path / "census.csv").write_text(text)
    tables = meanfield.load("us").to_dict() | {"census": "census.csv", "splits": {"age": {"young": {}, "old": {}}}}
    scenario = meanfield.Scenario.from_dict(tables, tmp_path)
    expected = {"everyone/young/north": 0.3, "everyone/young/south": 0.6, "everyone/old/north": 0.1}
    scenario.save(tmp_path / "alone.toml")
    (tmp_path / "census.csv").unlink()
    for one in (scenario, meanfield.load(tmp_path / "alone.toml")):
        assert {cell.name: cell.share for cell in cells_of(one)} == pytest.approx(expected)


def test_a_census_may_count_the_groups_too():
    census = pd.DataFrame({"group": ["young", "young", "old"], "town": [1, 2, 2], "people": [20, 50, 30]})
    scenario = meanfield.load("ages", {"census": census, "groups.young.share": None, "groups.old.share": None})
    assert {cell.name: cell.share for cell in cells_of(scenario)} == pytest.approx(
        {"young/1": 0.2, "young/2": 0.5, "old/2": 0.3}
    )
    with pytest.raises(meanfield.InputError, match=r"groups\.young\.share is 0\.825, but the census gives 0\.7"):
        meanfield.load("ages", {"census": census})


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_census_by_age_gives_the_shares_while_people_by_age_merge_a_matrix(is_wide):
    census = pd.DataFrame({"town": ["a", "b"], "child": [10, 20], "adult": [40, 25], "old": [4, 1]})
    if not is_wide:
        census = census.melt("town", var_name="age", value_name="people")
    mixing = {"by": "age", "matrix": pd.DataFrame(np.ones((16, 16)))}
    changes = {"census": census, "splits.age": {"people": pd.Series(100, range(80)), **AGES}, "mixing.a": mixing}
    scenario = meanfield.load("us", changes)
    assert cells_of(scenario).shares == pytest.approx([0.1, 0.2, 0.4, 0.25, 0.04, 0.01])
    assert scenario.mixing["a"].matrix == ((3, 10, 3),) * 3


def test_a_census_row_that_is_the_sum_of_the_others_is_warned_of():
    with pytest.warns(meanfield.SirmacroWarning, match="'Peru' has as many people as all the others"):
        meanfield.load(
            "us", {"census": pd.DataFrame({"region": ["Lima", "Cusco", "Peru"], "people": [9100, 1200, 10300]})}
        )

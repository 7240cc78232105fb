"""The papers' experiments against an independent solution of the same equations, to one unit of its last digit."""

import functools

import pytest

import experiments
from experiments.papers.claims import Claim

ERT_ROW = ("Peak infected (%)", "Deaths (%)", "First-year consumption (%)")
PERU_ROW = (
    "Peak infected (%)",
    "Deaths (%)",
    "Fall in formal consumption (%)",
    "Fall in informal consumption (%)",
    "Fall in informal hours (%)",
)
ALGERIA_ROW = ("Peak infected (%)", "Ever infected (%)", "First-year consumption (%)")
INDIA_ROW = (
    "Output loss, March to June (%)",
    "Change in inequality, March to June (%)",
    *(f"Day of the peak, {skill}-skilled" for skill in ("high", "low")),
    *(f"Peak infected, {skill}-skilled (%)" for skill in ("high", "low")),
)
TAX = ("Highest tax (%)", "Week of the highest tax")

SOLVED = [
    ("us", "Optimal tax", TAX + ERT_ROW, "72.0 37 3.19 0.215 -17.1"),
    ("peru", "(i) No policy", PERU_ROW, "5.09 0.264 8.52 13.50 16.58"),
    ("peru", "(ii) Tax, inferred rule", PERU_ROW, "3.64 0.233 21.69 22.06 26.77"),
    ("peru", "(iii) Informal wedge", PERU_ROW, "4.29 0.247 22.33 12.14 14.94"),
    (
        "peru",
        "(iii) Informal wedge",
        [f"Measured less true fall in {name} (points)" for name in ("consumption", "hours")],
        "3.2 5.4",
    ),
    ("peru", "Best proportional tax", ["Tax per share infected"], "9"),
    ("peru", "Optimal tax", [*TAX, "Highest tax, less the formal-only economy's (points)"], "49 34 2"),
    ("peru", "Formal only", PERU_ROW[:1], "5.04"),
    ("peru", "Formal only, optimal tax", TAX[:1], "47"),
    ("algeria", "Plain SIR", ALGERIA_ROW, "8.1 64 -"),
    ("algeria", "SIR-formal", ALGERIA_ROW, "6.92 60.3 -1.66"),
    ("algeria", "SIR-all", ALGERIA_ROW, "6.64 59.1 -2.35"),
    ("algeria", "Fatality 0.005", ALGERIA_ROW, "6.3 - -4.0"),
    ("algeria", "Fatality 0.007", ALGERIA_ROW, "6.0 - -5.2"),
    ("algeria", "Attack rate 0.54", ALGERIA_ROW, "4.16 - -1.87"),
    ("algeria", "Attack rate 0.74", ALGERIA_ROW, "10.28 - -2.54"),
    ("algeria", "Sick productivity 0.7", ALGERIA_ROW, "6.2 - -2.6"),
    ("algeria", "Sick productivity 0.9", ALGERIA_ROW, "7.1 - -2.1"),
    ("algeria", "Optimal tax", [*TAX, ALGERIA_ROW[2], "Consumption at the trough (%)"], "33.6 32 -9.2 -17.0"),
    ("algeria", "SIR-all", ["Lives saved by the optimal tax"], "8500"),
    ("india", "No policy, r0 1.739", INDIA_ROW, "1.19 -0.15 134 136 5.32 5.98"),
    ("india", "No policy, r0 1.626", INDIA_ROW, "0.36 -0.04 155 156 4.43 4.85"),
    ("india", "Lockdown 1", INDIA_ROW, "47.2 21.1 181 182 5.05 5.61"),
    ("india", "Lockdown 1 with transfers", [*INDIA_ROW, "Transfers (% of GDP)"], "48.6 0.0 207 208 5.06 5.77 0.106"),
]


@functools.cache
def rows_of(paper):
    return experiments.reproduce(paper, 0).tables["claims"].set_index("quantity")


@pytest.mark.parametrize(("paper", "case", "quantities", "expected"), SOLVED)
def test_the_solved_figures(paper, case, quantities, expected):
    for quantity, text in zip(quantities, expected.split(), strict=True):
        found = rows_of(paper)["solved"][f"{case}: {quantity}"]
        assert text == "-" or Claim(case, quantity, None, text).verdict(found) == "agrees", (quantity, found)


def test_every_printed_figure_of_ert_is_met():
    assert rows_of("us").dropna(subset="printed")["verdict"].tolist() == ["agrees"] * 36


def test_whatever_differs_has_a_reason_and_lockdown_2_is_called_approximate():
    for paper in ("peru", "algeria", "india"):
        assert rows_of(paper).query("verdict == 'differs'")["reason"].ne("").all()
    assert rows_of("india").filter(like="Lockdown 2", axis=0)["reason"].str.contains("approximate").all()


@pytest.mark.parametrize(
    ("printed", "solved", "verdict"),
    [
        ("0.26", 0.268, "agrees"),
        ("0.26", 0.272, "close"),
        ("5", 2.4, "differs"),
        ("8300", 8390, "agrees"),
        ("50", 52, "close"),
    ],
)
def test_verdicts(printed, solved, verdict):
    assert Claim("", "", None, printed).verdict(solved) == verdict


def test_the_finding_states_the_rule_for_agreement():
    study = experiments.reproduce("peru", 0)
    row = study.tables["claims"].query("printed == 5 and 5.5 < solved < 6").iloc[0]
    assert (row["verdict"], row["rounds_to_printed"]) == ("agrees", False)
    assert "within one unit of the last printed digit" in study.findings[1]


@pytest.mark.thorough
def test_reproduce_gives_each_claim_its_uncertainty_and_every_figure_in_two_formats(cli, tmp_path):
    rows = cli("reproduce", "algeria", "--replicates", 12, "--seed", 1, "--out", "out", "--json").json["rows"]
    peak = next(row for row in rows if row["quantity"] == "SIR-all: Peak infected (%)")
    assert (peak["printed"], peak["verdict"]) == (6.61, "close")
    assert peak["town_sd"] > peak["city_sd"] > peak["nation_sd"] > 0
    dead, share = (
        next(row for row in rows if row["quantity"] == f"SIR-all: {name}") for name in ("People who die", "Deaths (%)")
    )
    for place, people in (("town", 10**4), ("city", 10**6), ("nation", 43 * 10**6)):
        assert (dead[f"{place}_people"], dead[f"{place}_sd"]) == (
            people,
            pytest.approx(people * share[f"{place}_sd"] / 100),
        )
    assert len(list(tmp_path.glob("out/*.png"))) == len(list(tmp_path.glob("out/*.pdf"))) == 2


@pytest.mark.parametrize("paper", ["us", "peru", "india"])
def test_every_figure_has_units_and_a_legend(paper):
    study = experiments.reproduce(paper, 0)
    for figure in map(study.figure, study.figures):
        assert figure.legends
        assert all(
            (axes.get_xlabel() or axes.xaxis.have_units()) and axes.get_ylabel() and axes.lines for axes in figure.axes
        )

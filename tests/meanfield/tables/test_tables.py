import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meanfield
from experiments.studies.data.files import Files, Levels
from meanfield import InputError, TableOptions
from meanfield.support import limits
from meanfield.tables import read_series

DATES = [datetime.date(2020, 3, 30) + datetime.timedelta(days) for days in range(4)]
LEVELS = [0.25, 0.5, 0.125, 0.75]
EXPECTED = (0.0,) * 13 + tuple(LEVELS)


def changes(role, path, **options):
    return Files(TableOptions(**options), "scenario", None).changes(role, Levels(path)).values.tolist()


def table(header="date,restriction", row="{date},{level}", order=range(4), end="\n"):
    rows = (
        row.format(
            date=DATES[i],
            level=LEVELS[i],
            comma=str(LEVELS[i]).replace(".", ","),
            percent=100 * LEVELS[i],
            serial=43920 + i,
        )
        for i in order
    )
    return end.join([header, *rows]) + end


@pytest.fixture
def read(tmp_path):
    def read_policy(content, preset="india", **options):
        path = tmp_path / "policy.csv"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        changes = {"policy.onsite_restriction": {"file": path, **options}, "start": "2020-03-17"}
        return meanfield.load(preset, changes).policy.onsite_restriction

    return read_policy


ORDINARY = {
    "clean": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table().encode("utf-16"),
    "UTF-16 without a mark": table().encode("utf-16-le"),
    "a Windows code page": table("Política de cierre\ndate,restricción").encode("cp1252"),
    "CRLF": table(end="\r\n"),
    "CR": table(end="\r"),
    "semicolons and decimal commas": table("date;restriction", "{date};{comma}"),
    "quoted decimal commas": table(row='{date},"{comma}"'),
    "a declared separator": table("sep=;\ndate;restriction", "{date};{level}"),
    "tabs": table("date\trestriction", "{date}\t{level}"),
    "a title": table("Lockdown, 2020\nExported,2020-12-01\n\ndate,restriction"),
    "empty rows": table(end="\n,\n\n"),
    "letter case and spaces": table(" DATE , Onsite Restriction ,Other", " {date} , {level} ,7"),
    "percent signs": table(row="{date},{percent} %"),
    "percent in the header": table("date,restriction (%)", "{date},{percent}"),
    "unsorted": table(order=[2, 0, 3, 1]),
    "a repeated row": table(order=[0, 1, 1, 2, 3]),
    "day first": table(row="{date:%d/%m/%Y},{level}"),
    "month first": table(row="{date:%m/%d/%y},{level}"),
    "dots": table(row="{date:%d.%m.%Y},{level}"),
    "month names": table(row="{date:%d%b%Y},{level}"),
    "long month names": table(row='"{date:%A, %B %d, %Y}",{level}'),
    "times of day": table(row="{date}T00:00:00Z,{level}"),
    "Excel serial numbers": table(row="{serial},{level}"),
    "a row of units": table("date,restriction\n,%", "{date},{percent}"),
    "one country spelt three ways": table("country,date,rho", "Perú,{date},{level}")
    .replace("Perú", "PERU", 1)
    .replace("Perú", "", 1),
    "no header": table(""),
    "columns swapped": table("restriction,date", "{level},{date}"),
    "a total and a note": table() + "Total,1.625\nSource: the ministry\n",
    "spaces between cells": table("date  restriction", "{date}  {level}"),
    "spaces and decimal commas": table("date restriction", "{date} {comma}"),
    "R's write.table": '"date" "rho"\n' + "".join(f'"{i + 1}" {DATES[i]} {LEVELS[i]}\n' for i in range(4)),
    "pandas' unnamed series": table(",0"),
    "days without a year": table(row="{date:%d-%b},{level}"),
    "days without a year, newest first": table(row="{date:%b %d},{level}", order=[3, 2, 1, 0]),
    "a short year first": table(row="{date:%y-%m-%d},{level}"),
    "a short year last": table(row="{date:%d-%m-%y},{level}"),
    "a date beside its parts": table("day,month,year,reported,rho", "{date:%d,%m,%Y},{date},{level}"),
    "a date in parts": table("year,month,day,rho", "{date:%Y,%m,%d},{level}"),
    "wide, with no known header": "mode,2020-03-30,2020-03-31,2020-04-01,2020-04-02\ncar,0.25,0.5,0.125,0.75\n",
    "wide": "Country,30Mar2020,31Mar2020,01Apr2020,02Apr2020\nPeru,0,0,0,0\nIndia,0.25,0.5,0.125,0.75\n",
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(read, name):
    assert read(ORDINARY[name]) == EXPECTED


def test_a_workbook_reads_like_a_clean_file(read, tmp_path):
    workbook = openpyxl.Workbook()
    for row in [["Lockdown"], [], ["Date", "Restriction"], *zip(DATES, LEVELS, strict=True)]:
        workbook.active.append(row)
    for cell in workbook.active["B"]:
        cell.number_format = "0.0%"
    workbook.create_sheet("Notes").append(["From the ministry"])
    workbook.save(tmp_path / "policy.csv")
    assert read(None) == EXPECTED
    workbook.create_sheet("Draft").append([DATES[0], 0.9])
    workbook.save(tmp_path / "policy.csv")
    with pytest.raises(InputError, match="Set the option sheet"):
        read(None)
    assert read(None, sheet="Sheet") == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        "rho\n0.25\n0.5\n",
        "rho\n0,25\n0,5\n",
        "0.25\n0.5\n",
        "period,rho\n1,0.5\n0,0.25\n",
        ",rho\n0,0.25\n1,0.5\n",
        ",0\n0,0.25\n1,0.5\n",
        '"","x"\n"1",0.25\n"2",0.5\n',
        "period rho\n0 0.25\n1 0.5\n",
    ],
)
def test_rows_by_period(read, content):
    assert read(content) == (0.25, 0.5)


@pytest.mark.parametrize(
    ("content", "message", "option", "expected"),
    [
        (
            "date,rho\n04/05/2020,0.5\n",
            "could be 04 May or 05 April.*date_order",
            {"date_order": "month-first"},
            (0.0,) * 19 + (0.5,),
        ),
        (
            table() + "2020-04-02,0.25\n",
            "two values for 2020-04-02: 0.75 and 0.25.*duplicates",
            {"duplicates": "mean"},
            (*EXPECTED[:-1], 0.5),
        ),
        (table(order=[0, 1, 3]), "no value for 2020-04-01.*gaps", {"gaps": "hold"}, (*EXPECTED[:-2], 0.5, 0.75)),
        (
            table().replace("0.125", ""),
            "no value for 2020-04-01.*gaps",
            {"gaps": "interpolate"},
            (*EXPECTED[:-2], 0.625, 0.75),
        ),
        ('period,rho\n0,"1,000"\n', "decimal or a thousands mark.*decimal", {"decimal": "comma"}, (1.0,)),
        (table("date,a,b", "{date},0,{level}"), "several columns.*column", {"column": "B"}, EXPECTED),
        ("country,period,rho\nPeru,0,0.5\nChile,0,0.1\n", "several countries.*country", {"country": "chile"}, (0.1,)),
        (
            table("onset,reported,rho", "2020-01-01,{date},{level}"),
            "several columns of dates.*date_column",
            {"date_column": "reported"},
            EXPECTED,
        ),
        ("period,mode,rho\n0,car,0.5\n0,bus,0.1\n", "several series, by mode: car, bus.*row", {"row": "bus"}, (0.1,)),
        ("period,,,note\n0,0.2,0.5,a\n1,0.2,0.25,a\n", "column 2, column 3", {"column": "column 3"}, (0.5, 0.25)),
        ("date,rho\n20-03-17,0.5\n", "could be 20 March 2017 or 17 March 2020", {"date_order": "year-first"}, (0.5,)),
        (table(row="{date},{percent}"), "reaches 75.*scale = 0.01", {"scale": 0.01}, EXPECTED),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, option, expected):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **option) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("date,rho\n", "no rows of data"),
        (bytes(range(256)) * 4, "not text"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls format"),
        (b"PK\x03\x04 and so on", "not a workbook"),
        (table().replace("0.5", "half"), "line 3: 'half' is not a number"),
        (table().replace("0.5", "inf"), "'inf' is not a number"),
        (table().replace("0.5", "-0.5"), "in period 14 is -0.5"),
        (table().replace("0.5", "50%"), "has no percent sign"),
        (table().replace("03-31", "02-31"), "line 3: '2020-02-31' is not a date"),
        ("date,rho\n13/04/2020,0.5\n04/14/2020,0.5\n", "is not day-first"),
        (table(row="{date},{comma}"), "more cells than headers"),
        (table("date;rho", "{date};{comma}").replace("0,5", "0.5"), "Write all numbers one way"),
        (table().replace("2020", "2030"), "outside the horizon"),
        ("0\n0.25\n0.5\n", "header that pandas gives"),
        ("1 500\n2 500\n", "could be one number or two"),
        ("date,rho\n20-Mar,0.5\n", "could be a day or a month"),
        ("rho\n0.25\n\n0.5\n0.5\n", "Add a column `period`"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_empty_value_at_either_end_gives_a_warning(read):
    with pytest.warns(meanfield.SirmacroWarning, match="covering only 2020-03-31 to 2020-04-02"):
        assert read(table().replace("0.25", "n/a")) == (0.0,) * 14 + EXPECTED[14:]


@pytest.mark.parametrize(
    "content",
    [
        "week,rho\n2020-13,0.5\n2020-14,0.25\n",
        "date,rho\n2020-W13,0.5\n2020W14,0.25\n",
        "year_week,rho\n202013,0.5\n202014,0.25\n",
        "year,week,rho\n2020,13,0.5\n2020,14,0.25\n",
    ],
)
def test_iso_weeks_begin_on_monday(read, content):
    assert read(content) == (0.0,) * 6 + (0.5,) * 7 + (0.25,) * 7


def test_a_short_year_beside_each_month_is_a_year(read):
    assert read("month,rho\n20-Mar,0.5\n20-Apr,0.25\n") == (0.5,) * 15 + (0.25,) * 30


def test_a_place_is_found_in_any_column_and_under_any_of_its_names(read):
    content = (
        "country,state,county,period,rho\nUnited States,,,0,0.1\nUnited States,Georgia,,0,0.2\n"
        "United States,Georgia,Fulton,0,0.3\nGeorgia,,,0,0.4\nIndia,Punjab,,0,0.5\nPakistan,Punjab,,0,0.6\n"
    )
    found = [read(content, country=name)[0] for name in ("USA", "fulton", "Georgia")]
    assert found == [0.1, 0.3, 0.4]
    assert read(content, preset="us") == (0.1,)
    with pytest.raises(InputError, match=r"Punjab in several countries.*row"):
        read(content, country="Punjab")
    assert read(content, country="Punjab", row="Pakistan") == (0.6,)


def test_a_country_that_selects_nothing_is_an_error_and_another_country_a_warning(read):
    with pytest.raises(InputError, match="no column of countries that holds 'Chile'"):
        read(table(), country="Chile")
    assert read(table(), country="India") == EXPECTED
    with pytest.warns(meanfield.SirmacroWarning, match="read for Chile, but the scenario is named india"):
        read("country,period,rho\nChile,0,0.5\n")


def test_a_scenario_that_names_a_sheet_of_a_csv_file_still_opens(read):
    with pytest.warns(meanfield.SirmacroWarning, match="is not a workbook"):
        assert read(table(), sheet="Draft") == EXPECTED


def test_first_days_in_a_column_of_months_need_no_date_order(read):
    assert read("month,rho\n01/04/2020,0.5\n01/05/2020,0.5\n01/06/2020,0.5\n") == (0.0,) * 15 + (0.5,) * 91


def test_an_oversized_table_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10)
    with pytest.raises(InputError, match="above the limit"):
        read(table())


def test_days_are_averaged_into_weeks_and_months_hold_for_their_days(read):
    assert read(table(), preset="developing") == pytest.approx((0, 0.25, np.mean(LEVELS[1:])))
    assert read("month,rho\nMar 2020,0.5\nApr 2020,0.25\n") == (0.5,) * 15 + (0.25,) * 30


@given(
    st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 2)), min_size=20, max_size=30),
    st.dates(datetime.date(1990, 1, 1), datetime.date(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%Y%m%d", "%d-%b-%y"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
@settings(max_examples=60)
def test_any_series_reads_back(tmp_path, values, first, date_format, marks, encoding):
    dates = [first + datetime.timedelta(days) for days in range(len(values))]
    lines = [
        f"{date:{date_format}}{marks[0]}{f'{value:.2f}'.replace('.', marks[1])}"
        for date, value in zip(dates, values, strict=True)
    ]
    (tmp_path / "series.csv").write_text("\n".join([f"date{marks[0]}value", *lines]), encoding)
    series = read_series(tmp_path / "series.csv", TableOptions())
    assert series.values.to_dict() == {date.toordinal(): value for date, value in zip(dates, values, strict=True)}


def test_national_rows_are_told_from_regions_and_provinces_are_added_up(tmp_path):
    (tmp_path / "google.csv").write_text(
        "country_region_code,country_region,sub_region_1,metro_area,date,parks_percent_change,workplaces_percent_change\n"
        "PE,Peru,,Lima,2020-04-01,1,-90\nPE,Peru,Cusco,,2020-04-01,1,-80\nPE,Peru,,,2020-04-01,1,-70\nNA,Namibia,,,2020-04-01,1,-5\n"
    )
    assert changes("mobility", tmp_path / "google.csv", country="PE") == [-0.7]
    assert changes("mobility", tmp_path / "google.csv", country="NA") == [-0.05]
    (tmp_path / "jhu.csv").write_text(
        "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20\nA,Oz,1,1,1,2,3\nB,Oz,1,1,10,20,30\n"
    )
    assert read_series(tmp_path / "jhu.csv", TableOptions(), add_up_regions=True).values.tolist() == [11, 22, 33]
    with pytest.raises(InputError, match="no national rows"):
        read_series(tmp_path / "jhu.csv", TableOptions())


@pytest.mark.parametrize(
    "values", [(-55, -20), ("-55%", "-20%"), (-0.55, -0.2), (45, 80), (0.45, 0.8), ("(55)", "−20")]
)
def test_income_in_any_unit(tmp_path, values):
    (tmp_path / "income.csv").write_text("month,income\n2020-04,{}\n2020-05,{}\n".format(*values), encoding="utf-8")
    assert changes("income", tmp_path / "income.csv") == pytest.approx([-0.55, -0.2])


def test_income_in_no_clear_unit_is_refused(tmp_path):
    (tmp_path / "income.csv").write_text("month,income\n2020-04,4500\n2020-05,8000\n")
    with pytest.raises(InputError, match="--income-unit"):
        changes("income", tmp_path / "income.csv")


@pytest.mark.parametrize(
    ("name", "country", "on_15_april"),
    [
        ("google_mobility_india_national_2020.csv", "India", -64),
        ("google_mobility_india_early_layout.csv", "India", -64),
        ("2020_PE_Region_Mobility_Report.csv", "Peru", -74),
        ("owid_mobility_7day_india_peru.csv", "India", -63.429),
        ("OxCGRT_timeseries_StringencyIndex_v1.csv", "India", 100),
        ("time_series_covid19_confirmed_global.csv", "Australia", 6440),
        ("time_series_covid19_deaths_global.csv", "Korea, South", 225),
        ("time_series_covid19_recovered_global.csv", "India", 1432),
    ],
)
def test_the_public_files_load(public_data, name, country, on_15_april):
    series = read_series(
        public_data / name,
        TableOptions(country=country),
        usual_columns=["workplaces"],
        add_up_regions=name.startswith("time"),
    )
    assert series.values.index.is_unique
    assert series.values[datetime.date(2020, 4, 15).toordinal()] == on_15_april


def test_a_policy_from_oxfords_index(public_data):
    path = {"file": public_data / "OxCGRT_timeseries_StringencyIndex_v1.csv", "country": "India", "scale": 0.007}
    levels = meanfield.load("india", {"policy.onsite_restriction": path}).policy.onsite_restriction
    assert (len(levels), levels[29]) == (500, pytest.approx(0.7))

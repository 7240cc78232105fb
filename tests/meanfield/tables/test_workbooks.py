"""Workbooks that are untidy, broken or huge."""

import zipfile

import openpyxl
import pytest

import sirmacro
from sirmacro import InputError


def workbook_with(path, part, change):
    book = openpyxl.Workbook()
    for row in (("period", "tax"), (0, 0.25), (1, 0.5)):
        book.active.append(row)
    book.save(path.with_suffix(".zip"))
    with (
        zipfile.ZipFile(path.with_suffix(".zip")) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            text = source.read(name).decode()
            assert part not in name or change(text) != text
            target.writestr(name, change(text) if part in name else text)
    return sirmacro.load("us", {"policy.consumption_tax": {"file": path}}).policy.consumption_tax


def more_rows(row, count):
    return lambda xml: xml.replace("</sheetData>", "".join(map(row.format, range(4, count))) + "</sheetData>")


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("styles", lambda xml: xml.replace("</fills>", "<fill/></fills>")),
        ("sheet1", more_rows('<row r="{0}"><c r="XFD{0}" s="0"/></row>', 2000)),
        ("sheet1", more_rows('<row r="{0}" s="0" customFormat="1"><c r="A{0}" s="0"></c></row>', 200_000)),
    ],
    ids=["an empty fill", "empty cells in the last column", "empty styled rows"],
)
def test_a_workbooks_leftover_styles_are_passed_over(tmp_path, monkeypatch, part, change):
    monkeypatch.setattr("meanfield.support.limits.WORKBOOK_CELLS", 10)  # so none of them is even visited
    assert workbook_with(tmp_path / "x.xlsx", part, change) == (0.25, 0.5)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("sheet1", lambda xml: xml[:-40], "damaged workbook"),
        ("xl/workbook.xml", lambda xml: xml[:-40], "damaged workbook"),
        ("sheet1", more_rows('<row r="{0}"><c r="XFD{0}"><v>1</v></c></row>', 2000), "spans over 5,000,000 cells"),
    ],
)
def test_a_broken_or_sprawling_workbook_is_refused(tmp_path, part, change, message):
    with pytest.raises(InputError, match=message):
        workbook_with(tmp_path / "x.xlsx", part, change)

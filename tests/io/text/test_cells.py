import csv
import datetime as dt
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.io.text import cells, decoding, sizes, workbook
from migwo_torch.io.text.cells import (
    parse_number,
    parse_numbers,
    read_bytes,
    read_sheets,
    read_text,
)

ROWS = [["bus", "Büro"], ["1", "0.5"], ["2", "0.25"]]
TEXT = "bus,Büro\n1,0.5\n2,0.25\n"


def sheet_of(path, **options):
    (sheet,) = read_sheets(path, prefix="network", **options)
    return sheet


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(write, encoding, newline):
    assert read_text(write(TEXT.replace("\n", newline), encoding=encoding)) == TEXT


def test_an_assumed_code_page_is_noted_and_can_be_set(write):
    path = write("шина,кВт\n1,5\n2,7\n", encoding="cp1251")
    assert "network.encoding" in sheet_of(path).notes[0]
    sheet = sheet_of(path, encoding="cp1251")
    assert (sheet.rows[0], sheet.notes) == (["шина", "кВт"], [])


@pytest.mark.parametrize("encoding", ["klingon", "hex", "ascii"])
def test_a_wrong_encoding_names_the_setting(write, encoding):
    with pytest.raises(InputError, match="network.encoding"):
        sheet_of(write(TEXT), encoding=encoding)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (TEXT.replace(",", ";"), ROWS),
        (TEXT.replace(",", "\t"), ROWS),
        (TEXT.replace(",", " | "), ROWS),
        (TEXT.replace(",", "   "), ROWS),
        (TEXT.replace("\n", ",,\n"), ROWS),
        ("sep=;\n" + TEXT.replace(",", ";"), ROWS),
        ("a;b\n1;0,5\n2;0,25", [["a", "b"], ["1", "0,5"], ["2", "0,25"]]),
        ("a b\n1 0,5\n2 0,25", [["a", "b"], ["1", "0,5"], ["2", "0,25"]]),
        ("site load\n0,5\n1 200,5", [["site load"], ["0,5"], ["1 200,5"]]),
        ("0,5\n0,25\n1", [["0,5"], ["0,25"], ["1"]]),
        ("1,50\n2,25\n3,10", [["1", "50"], ["2", "25"], ["3", "10"]]),
        ('"P\n(kW)",x\n"1,5",2', [["P (kW)", "x"], ["1,5", "2"]]),
        ('12" cable\na,b\n1,2\n3,4', [['12" cable'], ["a", "b"], ["1", "2"], ["3", "4"]]),
        ("t P (kW)\n1/6/23 01:00 5", [["t", "P (kW)"], ["1/6/23 01:00", "5"]]),
        ("from,to\nMill Lane,Old Quay", [["from", "to"], ["Mill Lane", "Old Quay"]]),
    ],
)
def test_the_delimiter_is_found(write, text, rows):
    assert sheet_of(write(text)).rows == rows


def test_rows_keep_their_numbers(write):
    assert sheet_of(write("\nTitle\n\na,b\n,\n1,2\n")).row_numbers == [2, 4, 6]


@given(
    st.lists(
        st.text('ab ,;"|é', min_size=1, max_size=6).map("x{}x".format), min_size=1, max_size=4
    ),
    st.sampled_from(",;\t"),
)
def test_what_the_csv_module_writes_comes_back(tmp_path_factory, names, delimiter):
    rows = [["name", "r", "x"], *([name, "0.5", "12"] for name in names)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    path = tmp_path_factory.mktemp("csv") / "rows.csv"
    path.write_bytes(text.getvalue().encode())
    assert sheet_of(path).rows == rows


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers_come_back(number, marks):
    text = f"{number:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == float(f"{number:.2f}")


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1_0", "1,2,3", "1.2.3", "1,234", "²"])
def test_text_and_doubtful_numbers_are_no_numbers(text):
    assert parse_number(text) is None


@given(st.lists(st.text("0123456789.e-+", max_size=5), max_size=4))
def test_the_fast_path_agrees_with_the_slow_one(column):
    expected = np.array([parse_number(cell, "point") for cell in column], dtype=float)
    np.testing.assert_array_equal(parse_numbers(column, "point"), expected)


@pytest.mark.parametrize(
    ("delimiter", "column", "first"),
    [
        (",", ["1.234", "987"], 1.234),
        ("\t", ["1.234", "2.500"], 1.234),
        (";", ["1.234", "0.5"], 1.234),
        (";", ["1.234", "0,5"], 1234),
        (";", ["1,234", "0,5"], 1.234),
        (";", ["1,234", "1,234,567"], 1234),
        (";", ["1.234", "2.500"], None),
        (";", ["1,234", "987"], None),
        ("\t", ["1.234", "987"], None),
    ],
)
def test_neighbours_settle_the_decimal_mark(write, delimiter, column, first):
    sheet = sheet_of(write([f"a{delimiter}b", *(f"7{delimiter}{cell}" for cell in column)]))
    if first is None:
        with pytest.raises(InputError, match="row 2.*network.decimal=point.*decimal=comma"):
            sheet.decimal_mark([column], [2, 3])
    else:
        assert parse_number(column[0], sheet.decimal_mark([column], [2, 3])) == first


def test_a_workbook_gives_text_that_reads_one_way(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([" a ", 1.234, 7.0, 0.5, dt.datetime(2023, 1, 1, 0, 59, 59, 997000)])
    book.active["D1"].number_format = "0%"
    book.create_sheet("empty")
    book.save(tmp_path / "book.csv")
    (row,) = sheet_of(tmp_path / "book.csv").rows
    assert row == ["a", "1.2340", "7", "50%", "2023-01-01 01:00:00"]


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n ,\n", "blank rows"),
        (b"\x1f\x8b\x08\x00\x00\x00\x01\x02\x03", "not a text file"),
        (b"\xd0\xcf\x11\xe0abc", "damaged or has a password"),
        (b"<html><table><tr><td>1", "web page"),
        (b"PK\x03\x04abc", "damaged"),
        (zipped("a.csv", "1"), "unpack it"),
    ],
    ids=range(7),
)
def test_files_that_hold_no_table_are_named(write, content, message):
    with pytest.raises(InputError, match=f"series.csv: .*{message}"):
        sheet_of(write(content))


def test_paths_that_are_no_files_are_named(tmp_path):
    for path, message in [(tmp_path, "folder"), (tmp_path / "x", "no such"), ("a\0", "not a")]:
        with pytest.raises(InputError, match=message):
            read_bytes(path)


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (decoding, "MAX_FILE_BYTES", "1\n" * 100),
        (workbook, "MAX_FILE_BYTES", zipped("xl/a.xml", "0" * 1000)),
        (sizes, "MAX_ROWS", "a\n" + "1\n" * 61),
        (sizes, "MAX_COLUMNS", "1;" * 100),
        (sizes, "MAX_CELLS", "1 2 3 4\n" * 30),
        (sizes, "MAX_CELLS", "1,2,3\n" * 21),
        (sizes, "MAX_ROWS", zipped("xl/worksheets/a.xml", "<row></row>" * 62)),
        (sizes, "MAX_CELLS", zipped("xl/worksheets/a.xml", "<x:c></x:c>" * 61)),
    ],
    ids=["file", "unpacked", "rows", "columns", "words", "cells", "sheet rows", "sheet cells"],
)
def test_sizes_are_limited_before_any_cell_is_made(write, monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 60)
    monkeypatch.delattr(cells, "split_lines")
    with pytest.raises(InputError, match="past the limit"):
        sheet_of(write(content))


def test_a_caller_may_lower_the_limit_on_rows(write):
    with pytest.raises(InputError, match="limit of 50 rows"):
        sheet_of(write("1,2\n" * 60), max_rows=50)


def test_titles_and_blank_lines_do_not_count_as_rows(write, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_ROWS", 60)
    monkeypatch.setattr(sizes, "_EDGE_CHARACTERS", 50)
    assert len(sheet_of(write("Title\na,b\n" + "1,2\n\n" * 60 + "End\n")).rows) == 63


def test_an_xls_workbook_gives_the_text_that_xlsx_does(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Lines")
    styled = [
        (" a ", "General"),
        (1.234, "General"),
        (7, "General"),
        (0.5, "0%"),
        (dt.datetime(2023, 1, 1, 1), "yyyy-mm-dd hh:mm"),
        (1, "hh:mm"),
        (True, "General"),
    ]
    for column, (value, style) in enumerate(styled):
        sheet.write(2, column, value, xlwt.easyxf(num_format_str=style))
    book.save(tmp_path / "book.xls")
    read = sheet_of(tmp_path / "book.xls")
    assert read.rows == [["a", "1.2340", "7", "50%", "2023-01-01 01:00:00", "24:00:00", "True"]]
    assert (read.name, read.row_numbers) == ("Lines", [3])


@pytest.mark.parametrize(
    ("text", "number"), [("12,5-", -12.5), ("1.200,5 -", -1200.5), ("-1-", None)]
)
def test_a_minus_may_trail(text, number):
    assert parse_number(text) == number

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pytest

from rvm import limits
from rvm.errors import DataError, DataWarning, InputError
from rvm.reader import read_returns

TEXT = "Year,Café €,B\n2001,0.1,-0.2\n2002,0.25,0.05\n"
VALUES = [[0.1, -0.2], [0.25, 0.05]]


def workbook(sheets, formats=None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for letter, style in (formats or {}).items():
            for cell in sheet[letter]:
                cell.number_format = style
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    reading = read(TEXT.replace("\n", newline).encode(encoding), "fraction")
    assert list(reading.returns) == ["Café €", "B"]
    assert reading.returns.values.tolist() == VALUES
    assert bool(reading.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(",", "\t"),
        TEXT.replace(",", " , "),
        "Returns, yearly, net\n" + TEXT.replace(",", ";").replace(".", ","),
        "sep=;\n" + TEXT.replace(",", ";"),
        f"```csv\n{TEXT}```\n",
        "|Year|A|B|\n|---|---|---|\n|2001|0.1|-0.2|\n|2002|0.25|0.05|\n",
        'Year,"A, Inc.","B\nplc"\n2001,"0,1","-0,2"\n2002,"0,25","0,05"',
    ],
)
def test_separators(read, text):
    assert read(text, "fraction").returns.values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(TEXT.encode(), mtime=0)[:30], "not a readable .* archive"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not CSV"),
        (b"<!DOCTYPE html><p>1,2</p>", "not CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(.xls\)"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (b"Year,A\n", "Found no table"),
        (b'Year,A,B\n2001,1,2\n2002,3,"4\n2003,5,6\n2004,7,8\n', "Line 3 .* quotation mark"),
    ],
)
def test_files_that_hold_no_table(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content, "percent")


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(DataError, match="Cannot open"):
            read_returns(path)


def test_a_workbook_states_its_unit_by_number_format(read):
    rows = [["Title"], [], ["Year", "A", "Value"], [2001, 0.438112, 1.5], [2002, 1.2655, 3.0]]
    content = workbook({"Notes": [["Read me"]], "Data": rows}, {"B": "0.0%", "C": '"$"0.00'})
    for unit in (None, "percent", "fraction"):
        assert read(content, unit, columns=["A"]).returns["A"].tolist() == [0.438112, 1.2655]
    assert read(content, columns=["Value"]).returns["Value"].tolist() == [1.0]
    with pytest.raises(DataError, match="mixes per cent"):
        read(content)
    literal = workbook({"Data": [["Year", "A"], [2001, 5], [2002, 7]]}, {"B": '0"%"'})
    assert read(literal).returns["A"].tolist() == [0.05, 0.07]


def test_each_sheet_is_a_table(read):
    days = [datetime.date(2020, 1, day) for day in (2, 3)]
    sheets = {
        name: [["Date", "A"], [days[0], 1.125], [days[1], last]]
        for name, last in [("Up", 2.25), ("Flat", 1.125)]
    }
    first = read(workbook(sheets), "price")
    assert first.returns["A"].tolist() == [1.0]
    assert "2 = Flat" in first.warnings[0]
    assert read(workbook(sheets), "price", table=2).returns["A"].tolist() == [0.0]


@pytest.mark.parametrize(
    ("limit", "size", "what"),
    [("FILE_BYTES", 20, "bytes"), ("ASSETS", 1, "assets"), ("SCENARIOS", 1, "scenarios")],
)
def test_limits(read, monkeypatch, limit, size, what):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"{what} are more than the limit"):
        read(TEXT, "fraction")


def test_a_workbook_that_unpacks_past_the_limit(read, monkeypatch):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 100_000)
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked bytes"):
        read(file.getvalue())


def test_read_returns_warns_of_what_it_drops(tmp_path):
    path = tmp_path / "gap.csv"
    path.write_text("Year,A,B\n2001,1,\n2002,2,3\n")
    with pytest.warns(DataWarning, match="1 of 2 assets, because of B"):
        returns = read_returns(str(path), "percent", missing="drop-assets")
    np.testing.assert_allclose(returns, [[0.01], [0.02]])


@pytest.mark.parametrize(
    "options", [{"unit": "log"}, {"missing": "fill"}, {"horizon": 0}, {"table": 0}, {"columns": []}]
)
def test_invalid_arguments_are_named(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(TEXT, **options)


def zipped(content, *others):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("data/returns.csv", "__MACOSX/data/._returns.csv", *others):
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [zipped, gzip.compress, bz2.compress, lzma.compress])
def test_an_archive_of_one_file_is_read_within_the_limit(read, monkeypatch, pack):
    book = workbook({"Data": [["Year", "A", "B"], [2001, *VALUES[0]], [2002, *VALUES[1]]]})
    for content in (TEXT.encode(), book):
        assert read(pack(content), "fraction").returns.values.tolist() == VALUES
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked bytes"):
        read(pack(TEXT.encode() + b"\n" * 5000), "fraction")


def test_notes_beside_the_table_in_an_archive_do_not_count(read):
    assert read(zipped(TEXT, "README.txt"), "fraction").returns.values.tolist() == VALUES


def test_a_long_sheet_is_refused_before_it_is_read(read, monkeypatch):
    content = workbook({"Data": [["A"], *[[1.5]] * 13, *[[None]] * 9]}, {"A": "0.0"})
    monkeypatch.setattr(limits, "SCENARIOS", 12)
    assert len(read(content, "price").returns) == 12
    monkeypatch.setattr(limits, "SCENARIOS", 10)
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(InputError, match="rows of a sheet are more than the limit of 10"):
        read(content, "price")


def test_an_archive_of_several_files_is_refused(read):
    with pytest.raises(DataError, match=r"2 files \(data/returns.csv, more.csv\)"):
        read(zipped(TEXT, "more.csv"), "fraction")


@pytest.mark.parametrize(
    "text",
    [
        '"Index" "A 1" "B"\n2021-01-29 0.1 -0.2\n2021-02-26 0.25 0.05\n',
        '"A" "B"\n"1" 0.1 -0.2\n"2" 0.25 0.05\n',
        "  Jahr     A      B \r\n  2001   0,1   -0,2 \r\n  2002  0,25   0,05\r\n",
        "Yearly returns, net\n\nYear A B\n2001 0.1 -0.2\n2002 0.25 0.05\n",
    ],
)
def test_spaces_separate_cells(read, text):
    assert read(text, "fraction").returns.values.tolist() == VALUES


@pytest.mark.parametrize(
    "text", ["Year A B\n2001   2\n2002 3 4\n", "Year US shares B\n2001 1 2\n2002 3 4\n"]
)
def test_spaces_never_move_a_number_to_another_asset(read, text):
    with pytest.raises(DataError, match="spaces do not show which is missing"):
        read(text, "percent", missing="drop-assets")


@pytest.mark.parametrize("style", ["[$-en-US]0.00", "[$-409]0.00", "[$-zh-Hant-TW,200]0.00"])
def test_a_locale_is_no_currency(read, style):
    content = workbook({"Data": [["Year", "A"], [2001, 0.1], [2002, 0.25]]}, {"B": style})
    assert read(content, "fraction").returns["A"].tolist() == [0.1, 0.25]


def test_formulas_without_stored_values(read):
    rows = [["Year", "A", "B"], [2001, 0.1, "=B2*2"], [2002, 0.25, "=B3*2"]]
    with pytest.raises(DataError, match="^The workbook has formulas .* Open it .* and save it"):
        read(workbook({"Data": rows}), "fraction")
    reading = read(workbook({"Data": rows}), "fraction", missing="drop-assets")
    assert "formulas" in reading.warnings[0]


@pytest.mark.parametrize("name", ["./a.csv", "../a.csv", "data/./a.csv"])
def test_a_member_with_a_relative_path_is_not_hidden(read, name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, TEXT)
        archive.writestr("./.DS_Store", "x")
    assert read(file.getvalue(), "fraction").returns.values.tolist() == VALUES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("header", "row"),
    [("A", "0.01"), ("Date;A;B", "2020-01-01;0,01;0,02"), ("Date,Ticker,A", "2020-01-01,X,0.01")],
)
def test_too_many_rows_are_refused_before_the_text_is_decoded(
    read, monkeypatch, encoding, header, row
):
    monkeypatch.setattr(limits, "SCENARIOS", 20_000)
    monkeypatch.delattr("rvm.reader.cells._decode")
    with pytest.raises(InputError, match="20,011 rows are more than the limit of 20,000"):
        read((f"{header}\n" + f"{row}\n" * 20_010).encode(encoding), "fraction")


def test_tickers_and_empty_rows_do_not_count_as_periods(read, monkeypatch):
    monkeypatch.setattr(limits, "SCENARIOS", 250)
    years = range(1800, 2000)
    long = "".join(f"{year},{name},0.01\n" for name in "XYZ" for year in years)
    assert read("Year,Fund,Gain\n" + long, "fraction").returns.shape == (200, 3)
    padded = "".join(f"{year},0.01\n" for year in years) + ",\n" * 900
    assert read("Year,A\n" + padded, "fraction").returns.shape == (200, 1)

import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import pandas as pd
import pytest
import zstandard

from keras_commod.errors import DataError, SettingsError
from keras_commod.reading import limits, read_prices
from tests.reading.helpers import as_dict, notes, prices, workbook

TEXT = "Fecha;Último\n30.01.2024;71,5 €\n31.01.2024;72,25 €\n"
DAYS = {"2024-01-30": 71.5, "2024-01-31": 72.25}
ROWS = [["Date", "Gold"], [datetime.date(2024, 1, 30), 71.5], [datetime.date(2024, 1, 31), 72.25]]


def zipped(files):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(encoding, ending):
    read = prices(TEXT.replace("\n", ending).encode(encoding))
    assert (read.name, as_dict(read)) == ("Último", DAYS)


def test_a_stray_byte_spoils_no_other_line():
    assert prices(TEXT.encode() + b"Fuente: \xe9\0 \n").name == "Último"
    with pytest.raises(DataError, match="Line 2"):
        prices(TEXT.replace("71,5", "7\x001,5"))


def test_another_code_page_by_name():
    data = "Data;Zamknięcie\n2024-01-30;1,5\n".encode("cp1250")
    assert prices(data, encoding="cp1250").name == "Zamknięcie"
    assert "--encoding" in notes(prices(data))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped({"a/p.csv": data, "README": "Terms", "__MACOSX/._p.csv": b"\0"}),
        lambda data: zipped({"p.csv.gz": gzip.compress(data)}),
    ],
)
def test_archives(pack):
    assert as_dict(prices(pack(TEXT.encode()))) == DAYS


def test_paths_and_open_files_whatever_their_names(tmp_path):
    path = tmp_path / "prices.xlsx"
    path.write_text(TEXT, encoding="utf-8-sig")
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for source in (path, str(path), binary, text):
            assert as_dict(read_prices(source)) == DAYS
        assert not binary.closed


def test_the_sheet_with_the_data_is_found():
    cover = [["Series", "Count", "Latest"], ["Gold", 1, "1/31/2024"]]
    rows = [*ROWS, ["2024-02-01", "73.5"], [45324, 1.234]]
    read = prices(workbook({"Cover": cover, "Old": rows, "Data": rows}, hidden=["Old"]))
    assert as_dict(read) == DAYS | {"2024-02-01": 73.5, "2024-02-02": 1.234}
    assert "Read 'Data'" in notes(read)


def test_two_tables_need_a_sheet_or_a_column():
    data = workbook({"A": [["Date", "Silver"], [ROWS[1][0], 1], [ROWS[2][0], 2]], "B": ROWS})
    with pytest.raises(DataError, match=r"--sheet.*'A' has 'Silver'; 'B' has 'Gold'"):
        prices(data)
    for options in ({"sheet": "b"}, {"sheet": 2}, {"column": "Gold"}):
        assert as_dict(prices(data, **options)) == DAYS
    with pytest.raises(DataError, match=r"no sheet 'C'.*'A', 'B'"):
        prices(data, sheet="C")
    archive = zipped({"a.csv": TEXT, "b.csv": "2024-01-02,5\n2024-01-03,6"})
    assert prices(archive, sheet="b.csv").tolist() == [5, 6]


def test_a_workbook_names_the_row_of_a_bad_cell():
    with pytest.raises(DataError, match="Row 5: 'oops'"):
        prices(workbook({"A": [[], *ROWS, [datetime.date(2024, 2, 1), "oops"]]}))


def test_error_cells_of_a_workbook_are_not_silent_gaps():
    rows = [*ROWS, [datetime.date(2024, 2, 1), "#N/A"], [datetime.date(2024, 2, 2), "#REF!"]]
    with pytest.raises(DataError, match="Row 5: '#REF!'"):
        prices(workbook({"A": rows}))


def test_csv_lines_pasted_into_one_column():
    assert as_dict(prices(workbook({"A": [[line] for line in TEXT.splitlines()]}))) == DAYS


def test_parquet(monkeypatch):
    pytest.importorskip("pyarrow")
    index = pd.DatetimeIndex([*DAYS, "2024-02-01"], tz="Asia/Tokyo")
    data = pd.DataFrame({"open": 1, "close": [71.5, 72.25, None]}, index).to_parquet()
    assert as_dict(prices(data)) == DAYS
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(DataError, match=r"keras_commod\[parquet\]"):
        prices(data)


@pytest.mark.parametrize(
    ("limit", "value", "make"),
    [
        ("bytes", 20, lambda: TEXT),
        ("bytes when unpacked", 1000, lambda: gzip.compress(b"\n" * 2000)),
        ("bytes when unpacked", 1000, lambda: zipped({"a": "x" * 600, "b": "x" * 600})),
        ("bytes when unpacked", 1000, lambda: workbook({"A": ROWS})),
        ("files in its archive", 1, lambda: zipped({"a": TEXT, "b": ""})),
        ("rows", 2, lambda: TEXT),
        ("columns", 1, lambda: TEXT),
        ("cells", 3, lambda: TEXT),
        ("cells in its sheets", 5, lambda: workbook({"A": ROWS})),
    ],
)
def test_limits(monkeypatch, limit, value, make):
    monkeypatch.setitem(limits.LIMITS, limit, value)
    with pytest.raises(DataError, match=f"more than {value:,} {limit},"):
        prices(make())


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused():
    with zipfile.ZipFile(io.BytesIO(workbook({"A": ROWS}))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    sheet = "xl/worksheets/sheet1.xml"
    files[sheet] = files[sheet].replace(b"</sheetData>", corner)
    with pytest.raises(DataError, match="cells in its sheets"):
        prices(zipped(files))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook is damaged"),
        (b"x" * 2_000_001, "longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(data, message):
    with pytest.raises(DataError, match=message):
        prices(data)


def test_bad_paths_name_themselves(tmp_path):
    with pytest.raises(DataError, match=r"nothing\.csv: There is no such file"):
        read_prices(tmp_path / "nothing.csv")
    with pytest.raises(DataError, match="folder"):
        read_prices(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        *({"decimal": ";"}, {"dayfirst": "yes"}, {"duplicates": "max"}, {"encoding": "klingon"}),
        *({"delimiter": "ab"}, {"colum": "x"}, {"sheet": ["a"]}),
    ],
)
def test_bad_options(options):
    with pytest.raises(SettingsError, match=next(iter(options))):
        prices(TEXT, **options)


def test_zstd_in_several_frames_and_cut_short():
    frames = [zstandard.compress(part) for part in (b"date,p\n2024-01-30,1\n", b"2024-01-31,2\n")]
    assert prices(b"".join(frames)).tolist() == [1, 2]
    with pytest.raises(DataError, match="cut short"):
        prices(b"".join(frames)[:-3])


def month_of_rows(month, days):
    return [["date", "p"], *([f"2024-{month:02}-{day:02}", month] for day in range(1, days + 1))]


def test_a_table_that_is_split_by_period_is_joined():
    sheets = {"Feb": [*month_of_rows(2, 29), ["Source: us"]], "Jan": month_of_rows(1, 31)}
    sheets["Mar"] = [["A title"], *month_of_rows(3, 1)]
    assert prices(workbook(sheets)).tolist() == [1] * 31 + [2] * 29 + [3]
    assert len(prices(workbook(sheets), sheet="Feb")) == 29
    sheets["Jan"][4][1] = "x"
    with pytest.raises(DataError, match="Row 5 of 'Jan': 'x'"):
        prices(workbook(sheets))
    days = {f"da_2024020{n}.1": f"2024;02;0{n};1;{n}.5\n2024;02;0{n};2;7.5\n" for n in (1, 2)}
    assert prices(zipped(days)).tolist() == [1.5, 7.5, 2.5, 7.5]


@pytest.mark.parametrize(("names", "months"), [(("Mar", "May"), (1, 1)), (("Tin", "Zinc"), (1, 2))])
def test_sheets_of_different_instruments_are_not_joined(names, months):
    sheets = {name: month_of_rows(month, 9) for name, month in zip(names, months, strict=True)}
    with pytest.raises(DataError, match="--sheet"):
        prices(workbook(sheets))

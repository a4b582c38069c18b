"""Tables in random combinations of forms read back the same; other bytes give our own error."""

import contextlib
import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keras_commod.errors import DataError
from keras_commod.reading import read_curves, read_expiries, read_prices, read_table
from tests.reading.helpers import file, workbook
from tests.reading.sources.test_sources import ROWS, zipped
from tests.reading.tables.test_layouts import DAILY, HOURLY, MONTHLY

pytestmark = pytest.mark.filterwarnings("error", "ignore::keras_commod.errors.DataWarning")

_SWAP = str.maketrans(",.", ".,")
DATES = [
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%b %d, %Y"),
    *("%d %B %Y", "%Y%m%d", "%Y.%m.%d", "%Y-%m-%d 16:30:00", "%Y-%m-%dT23:00:00-05:00", "serial"),
]
NUMBERS = [
    str,
    lambda value: f"{value:,.2f}",
    lambda value: f"{value:,.2f}".translate(_SWAP),
    lambda value: f"{value:.2f}".translate(_SWAP) + " €",
    lambda value: f"${value:,.2f}" if value >= 0 else f"(${-value:,.2f})",
    lambda value: f"{value:,.2f}".replace(",", " ").replace("-", "\u2212"),
    lambda value: f"{value / 1000:.5f}K",
    lambda value: f"{'-' * (value < 0)}{int(abs(value))}'{int(abs(value) % 1 * 8)}",
]
GAPS = ["", ".", "-", "null", "#N/A", "#N/A N/A", "…"]
NAMES = [("Date", "Close"), ("DATUM", "SCHLUSS"), ("fecha", "último"), (" Data ", " Prezzo ")]
TITLES = [
    [],
    [["Crude oil, daily"], []],
    [["Source", "Exchange"], ['Given "as is"; no advice'], []],
]


def made_up(rng, columns):
    start = pd.Timestamp("1965-01-01") + pd.Timedelta(days=rng.randrange(21000))
    dates = pd.bdate_range(start, periods=rng.randint(30, 45), name="date")
    level = rng.choice([0, 80, 1000, 25000])
    values = [[level + rng.randint(-80, 80) / 4 for _ in columns] for _ in dates]
    table = pd.DataFrame(values, dates, columns)
    for _ in range(3):
        table.iloc[rng.randrange(len(dates)), rng.randrange(len(columns))] = np.nan
    return table


def cells(rng, table):
    layout, number, gap = rng.choice(DATES), rng.choice(NUMBERS), rng.choice(GAPS)
    serials = (table.index - pd.Timestamp("1899-12-30")).days.astype(str)
    dates = serials if layout == "serial" else table.index.strftime(layout)
    rows = [
        [date, *(gap if np.isnan(value) else number(value) for value in row)]
        for date, row in zip(dates, table.to_numpy().tolist(), strict=True)
    ]
    return rows[:: rng.choice([1, -1])]


def saved(rng, header, rows):
    rows.insert(rng.randrange(len(rows)), [])
    rows = [*rng.choice(TITLES), *header, *rows, *rng.choice([[], [[], ["Downloaded in 2024"]]])]
    if rng.random() < 0.05:
        return workbook({"Notes": [["Terms of use"]], "Data": rows})
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    legacy = [] if "\u2212" in text.getvalue() else ["cp1252"]
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", *legacy]))
    return rng.choice([bytes, bytes, gzip.compress, lambda d: zipped({"p.csv": d})])(data)


def assert_same(read, table):
    assert list(read.index) == list(table.index)
    np.testing.assert_array_equal(read.to_numpy(), table.to_numpy())


@pytest.mark.parametrize("seed", range(200))
def test_prices_read_back(seed):
    rng = random.Random(seed)
    date, price = rng.choice(NAMES)
    columns = rng.choice([[price], ["WTI"], ["Open", "High", price, "Volume"]])
    table = made_up(rng, columns)
    header = [[date, *columns], *rng.choice([[], [["", *["USD/t"] * len(columns)]]])]
    if columns == ["WTI"] and rng.random() < 0.5:
        header = []
    read = read_prices(file(saved(rng, header, cells(rng, table))))
    assert_same(read, table.get(price, table.iloc[:, 0]).dropna())


@pytest.mark.parametrize("seed", range(100))
def test_wide_and_long_curves_read_back(seed):
    rng = random.Random(seed)
    table = made_up(rng, ["CL9", "CL10", "CL11", "CL12"])
    header, rows = ["Date", *table], cells(rng, table)
    if rng.random() < 0.5:
        header = ["Symbol", "Date", "Settle"]
        rows = [[name, row[0], row[at]] for row in rows for at, name in enumerate(table, 1)]
    read = read_curves(file(saved(rng, [header], rows)))
    assert list(read) == list(table)
    assert_same(read, table)


def reads_or_refuses(
    data, readers=(read_prices, read_curves, read_table, read_expiries), **options
):
    for reader in readers:
        with contextlib.suppress(DataError):
            read = reader(file(data), **options)
            assert len(read) and read.index.is_unique and not read.index.hasnans


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.sampled_from(
        [b"", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"date,p\n2024-01-30,"]
    ),
    st.binary(max_size=200),
)
def test_any_bytes(start, rest):
    reads_or_refuses(start + rest)


def damaged(rng, text):
    pieces = [
        *',;\t"\n .-/:0199eé²٣',
        "",
        "",
        "2024-01-30",
        "1e400",
        "date",
        "Jan",
        "\n\n",
        "45000",
    ]
    for _ in range(rng.randint(1, 5)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 0, 1, 3, 12]) :]
    return text


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_damaged_text(seed):
    rng = random.Random(seed)
    for text in (DAILY | MONTHLY | HOURLY).values():
        reads_or_refuses(damaged(rng, text), skip_unreadable=rng.random() < 0.5)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_damaged_containers(seed):
    rng = random.Random(seed)
    table = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    for whole in (workbook({"A": ROWS}), zipped({"p": table.to_csv()}), table.to_parquet()):
        data = bytearray(whole)
        for _ in range(4):
            data[rng.randrange(4, len(data))] = rng.randrange(256)
        reads_or_refuses(bytes(data), [read_prices])

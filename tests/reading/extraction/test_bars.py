import json
import warnings

import pandas as pd
import pytest

from keras_commod.cli.reading import ReadFlags
from keras_commod.reading import read_bars, read_prices
from tests.reading.helpers import file, notes, workbook

BAR = {"open": 2, "high": 4, "low": 1, "close": 3, "volume": 50}


def last_bar(text, column=None, **options):
    bars, closes = (read(file(text), column, **options) for read in (read_bars, read_prices))
    pd.testing.assert_series_equal(bars["close"].rename(bars.attrs["name"]), closes)
    return bars.iloc[-1].to_dict()


def table(header, cells):
    return f"{header}\n2024-01-30,{cells}\n2024-01-31,{cells}\n"


@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,High,Low,Close,Volume",
        "<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<TICKVOL>",
        "Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME",
        "Date,Opening price,High price,Low price,Settlement price,Total volume",
        "Date,Open,High,Low,Close (USD/t),Volume (lots)",
        "Date,GC.Open,GC.High,GC.Low,GC.Close,GC.Volume",
        "Datum,Erster,Hoch,Tief,Schlusskurs,Volumen",
        "Date,Ouv.,Plus Haut,Plus Bas,Dernier,Vol.",
        "Data,Abertura,Máxima,Mínima,Último,Vol.",
        "Fecha,Abrir,Máx.,Mín.,Cerrar,Volumen",
        "Дата,Откр.,Макс.,Мин.,Цена,Объём",
        "日期,开盘价,最高价,最低价,收盘价,成交量",
        "日付,始値,高値,安値,終値,出来高",
        "날짜,시가,고가,저가,종가,거래량",
        "Ngày,Mở,Cao,Thấp,Lần cuối,KL",
        "Price,Open,High,Low,Close,Volume\nTicker,GC=F,GC=F,GC=F,GC=F,GC=F\nDate,,,,,",
    ],
)
def test_headers(header):
    assert list(last_bar(table(header, "2,4,1,3,50")).items()) == list(BAR.items())


def test_a_known_layout_in_an_unknown_language():
    rows = "".join(f"2024-01-{day},3,2,4,1,0.05K,0.1%\n" for day in range(15, 25))
    assert last_bar(f"Dagsetning,Loka,Opnun,Hæst,Lægst,Magn,Breyting\n{rows}") == BAR


def test_no_header_and_a_workbook():
    rows = [[f"2024-01-{day}", *BAR.values()] for day in range(15, 25)]
    assert last_bar(workbook({"Gold": [["Date", *BAR], *rows]})) == BAR
    assert last_bar("\n".join(",".join(map(str, row)) for row in rows)) == BAR


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Date,Price,Open Interest,52 week high,Implied vol", None),
        ("Date,Close,Prev. day low,Bid high,Volume change", None),
        ("Date,Open,High,Low,Close", "Open"),
        ("Date,Adj Close,High,Low,Close", "Adj Close"),
        ("Date,Gold,Silver,Volume,High sulphur fuel oil", "Gold"),
    ],
)
def test_columns_that_are_not_the_closes_own(header, column):
    assert last_bar(table(header, "3,4,5,6"), column) == {"close": 3}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Date,Gold high,Gold close,Tin high,Tin close", "9,8,4,3"), {"column": "Tin close"}),
        (
            table("Price,High,High,Close,Close\nTicker,A,B,A,B\nDate,,,,", "9,4,8,3"),
            {"symbol": "B"},
        ),
        (table("Date,High,Close,High,Close", "9,8,4,3"), {"column": 5}),
        (table("Date,High (USD),Close (USD),High (EUR),Close (EUR)", "9,8,4,3"), {"column": 5}),
        ("Date,Symbol,High,Close\n2024-01-31,B,4,3\n2024-01-31,A,9,8\n", {"symbol": "B"}),
        (table("Date,Field,Value", "High,4") + "2024-01-30,Close,3\n2024-01-31,Close,3\n", {}),
    ],
)
def test_one_instrument_of_several(text, options):
    assert last_bar(text, **options) == {"high": 4, "close": 3}


def test_faults_outside_the_close_stop_nothing():
    text = (
        "Date,Open,High,Low,Close,Volume\n2024-01-31,0,oops,9,3,5\n2024-01-30,0,4,1,3,6\n"
        "2024-01-30,0,5,1,3,6\n2024-01-29,0,4,1,,7\n"
    )
    bars = read_bars(file(text))
    assert bars.fillna(-1).to_dict("list") == {
        "high": [4, -1], "low": [1, 9], "close": [3, 3], "volume": [6, 5]
    }  # fmt: skip
    assert "'High' empty, at line 2" in notes(bars)


def test_hours_across_a_clock_change():
    hours = pd.date_range("2023-10-28", periods=72, freq="h", tz="Europe/Berlin", name="time")
    given = pd.DataFrame({"high": range(1, 73), "close": range(72)}, hours)
    bars = read_bars(file(given.to_csv()))
    assert bars.to_numpy().tolist() == given.to_numpy().tolist()


@pytest.mark.slow
def test_real_exports_give_the_same_closes(market_data):
    for name, expected in json.loads((market_data / "vendor/expected.json").read_text()).items():
        with warnings.catch_warnings(action="ignore"):
            bar = last_bar((market_data / "vendor" / name).read_bytes(), expected["column"])
        if not name.startswith(("eia", "fred", "macrotrends", "world_bank")):
            assert list(bar) == list(BAR) and bar["low"] <= bar["high"]


def test_a_command_reads_a_file_once(tmp_path, capsys):
    path = tmp_path / "gold.csv"
    path.write_text(table("Date,High,Settle,Last", "4,3,2"))
    closes, flags = ReadFlags(column="Last").prices(path), ReadFlags(column="Last")
    assert list(flags.bars(path)) == ["high", "close"]
    path.unlink()
    capsys.readouterr()
    pd.testing.assert_series_equal(flags.prices(path), closes)
    assert not capsys.readouterr().err

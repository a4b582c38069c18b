"""Made-up numbers in the layouts of real exports."""

import json

import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.reading import read_curves, read_prices
from tests.reading.helpers import as_dict, file, notes, prices

DAYS = {"2024-01-30": 71.5, "2024-01-31": 72.25}
MONTHS = {"2024-01-01": 71.5, "2024-02-01": 72.25, "2024-03-01": 70.0}
HOURS = {"2024-01-30 09:00:00": 71.5, "2024-01-30 10:00:00": 72.25}

DAILY = {
    "no header": "2024-01-30,71.5\n2024-01-31,72.25",
    "no header under a title": "Crude oil\n\n2024-01-30,71.5\n2024-01-31,72.25",
    "no header, compact dates": "20240130,71.5\n20240131,72.25",
    "date last": "price,date\n71.5,2024-01-30\n72.25,2024-01-31\n",
    "pandas index": ",date,wti\n0,2024-01-30,71.5\n1,2024-01-31,72.25\n",
    "pandas index twice": ",Unnamed: 0,date,wti\n0,7,2024-01-30,71.5\n1,9,2024-01-31,72.25\n",
    "pandas series": ",0\n2024-01-30,71.5\n2024-01-31,72.25\n",
    "R row names": '"date" "wti"\n"1" 2024-01-30 71.5\n"2" 2024-01-31 72.25\n',
    "R dates as row names": "Open,Close\n2024-01-30,1,71.5\n2024-01-31,2,72.25\n",
    "sep line": "sep=;\nDatum;Kurs\n30.01.2024;71,5\n31.01.2024;72,25\n",
    "trailing delimiters": "Date,USD,\n2024-01-30,71.5,\n2024-01-31,72.25,\n",
    "trailing delimiters in rows": "Date,USD\n2024-01-30,71.5,\n2024-01-31,72.25,\n",
    "empty first column": ",Prices,\n,,\n,Date,WTI\n,2024-01-30,71.5\n,2024-01-31,72.25\n",
    "markdown": "| date | wti |\n|---|---|\n| 2024-01-30 | 71.5 |\n| 2024-01-31 | 72.25 |\n",
    "aligned with spaces": "Title: Crude oil\nRange: 2024-01-30 to 2024-01-31\n\n"
    "DATE        VALUE\n2024-01-30   71.5\n2024-01-31  72.25\n",
    "whole lines in quotes": '"date,close"\n"2024-01-30,71.5"\n"2024-01-31,72.25"\n',
    "header cell of two lines": 'date,"Open\nprice","Settle\nprice"\n'
    "2024-01-30,1,71.5\n2024-01-31,2,72.25\n",
    "remark of two lines": 'date,close,remark\n2024-01-30,71.5,"a\nb"\n2024-01-31,72.25,\n',
    "stray quotes": '"Prices\ndate,close,remark\n2024-01-30,71.5,"a\n2024-01-31,72.25,b"\n"End',
    "dates in the title": "2024-02-05\nStart,2024-01-30\nEnd,2024-01-31\n\nDate,PX_LAST\n"
    "2024-01-30,71.5\n2024-01-31,72.25\n",
    "dates first in the title": "2024-02-05,report 7,1\nDate,Open,Close\n"
    "2024-01-30,1,71.5\n2024-01-31,1,72.25\n",
    "unit row": "Date,Open,Close\n,USD/bbl,USD/bbl\n2024-01-30,1,71.5\n2024-01-31,2,72.25\n",
    "repeated header": "date,close\n2024-01-30,71.5\n\ndate,close\n2024-01-31,72.25\n",
    "weekday column": "Day,Date,WTI\nTue,2024-01-30,71.5\nWed,2024-01-31,72.25\n",
    "year and month beside the date": "Year,Month,Date,Price\n2024,1,2024-01-30,71.5\n"
    "2024,1,2024-01-31,72.25\n",
    "year, month, day": "Year,Month,Day,WTI\n2024,1,30,71.5\n2024,1,31,72.25\n",
    "Stooq": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>,<OPENINT>\n"
    "CL.F,D,20240130,000000,1,71.5,20240,0\nCL.F,D,20240131,000000,1,72.25,20241,0\n",
    "Stooq in Polish": "Data,Otwarcie,Najwyzszy,Zamkniecie,Wolumen\n"
    "2024-01-30,1,2,71.5,5\n2024-01-31,1,2,72.25,5\n",
    "TradingView": "time,open,close,Volume MA\n1706572800,1,71.5,NaN\n1706659200,1,72.25,3\n",
    "Bundesbank": '"";BBEX3.D.XAU;BBEX3.D.XAU_FLAGS\n"";Goldpreis;\nEinheit;EUR;\n'
    "Dezimalstellen;2;\nStand vom;01.02.2024 16:01:02 Uhr;\n2024-01-28;.;Kein Wert vorhanden\n"
    '2024-01-30;71,5;\n2024-01-31;72,25;\n"";Bemerkung: Quelle\n',
    "ECB": '"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD)"\n'
    '"2024-01-30","30 Jan 2024","71.5"\n"2024-01-31","31 Jan 2024","72.25"\n',
    "SDMX": "KEY,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT_MULT\n"
    "EXR.D,D,2024-01-30,71.5,A,4,0\nEXR.D,D,2024-01-31,72.25,A,4,0\n",
    "FRED vintages": "realtime_start,realtime_end,date,value\n"
    "2024-02-05,2024-02-05,2024-01-30,71.5\n2024-02-05,2024-02-05,2024-01-31,72.25\n",
    "Refinitiv": "LCOc1 History\nInterval: Daily\nPrice,Volume,%Volume\n70.0 - 72.0,5,1%\n\n"
    "Exchange Date,Close,Net,%Chg,Open\n31-Jan-2024,72.25,+0.75,+1.05%,1\n30-Jan-2024,71.5,,,1\n",
    "CME": "TRADE DATE,PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,HIGH,SETTLE,PRIOR SETTLE\n"
    "01/30/2024,CL,3,2024,72.1B,71.5,70\n01/31/2024,CL,3,2024,73A,72.25,71.5\n",
    "ICE": "TRADE DATE,HUB,STRIP,EXPIRATION DATE,SETTLEMENT PRICE,NET CHANGE\n"
    "1/30/2024,North Sea,4/1/2024,2/29/2024,71.5,1\n1/31/2024,North Sea,4/1/2024,2/29/2024,72.25,1",
    "LME": "date,LME Copper Cash-Settlement,LME Copper 3-month,LME Copper stock\n"
    '31. January 2024,72.25,73,"146,475"\n30. January 2024,71.5,73,"146,000"\n',
    "Dukascopy": "Local time,Open,Close\n30.01.2024 00:00:00.000 GMT+0100,1,71.5\n"
    "31.01.2024 00:00:00.000 GMT+0100,1,72.25\n",
    "French": "Date;Ouverture;Clôture;Volume\n30/01/2024;1;71,5;1 200\n31/01/2024;1;72,25;900\n",
    "close before adjusted": "Date,Adj Close,Close\n2024-01-30,1,71.5\n2024-01-31,1,72.25\n",
    "close before the previous": "Date,Prev Close,Close Price,Last Price\n"
    "2024-01-30,1,71.5,2\n2024-01-31,1,72.25,2\n",
    "volumes like periods": "Date,Price,Vol.\n2024-01-30,71.5,12.5M\n2024-01-31,72.25,11.2M\n",
    "time of download below": "date,p\n2024-01-30,71.5\n2024-01-31,72.25\n\n02/05/2024 10:31\n",
    "footnotes": "date,p\n2024-01-30,71.5\n2024-01-31,72.25\nMarch 2024 is provisional, sorry\n",
    "settlement date": "Date,Settlement date,Price\n2024-01-30,2024-02-01,71.5\n"
    "2024-01-31,2024-02-02,72.25\n",
    "explained names": "Date,Close Close price adjusted for splits.,Adj Close\n"
    "2024-01-30,71.5,1\n2024-01-31,72.25,1\n",
    "a row per field": "date,field,value\n2024-01-30,open,1\n2024-01-30,close,71.5\n"
    "2024-01-31,open,1\n2024-01-31,close,72.25\n",
    "empty settlement": "Date,Settle,Last\n2024-01-30,,71.5\n2024-01-31,,72.25\n",
    "rolling contract": "date,contract,close\n2024-01-30,CLH24,71.5\n2024-01-31,CLJ24,72.25\n",
    "fields with a prefix": "Index,CL.Open,CL.Close,CL.Adjusted\n"
    "2024-01-30,1,71.5,2\n2024-01-31,1,72.25,2\n",
}
MONTHLY = {
    "year and month": "Year,Month,WTI\n2024,Jan,71.5\n2024,Feb,72.25\n2024,Mar,70\n",
    "BLS": "Series ID,Year,Period,Value\nX1,2024,M01,71.5\nX1,2024,M02,72.25\nX1,2024,M03,70\n",
    "a column per month": "Index\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n"
    "2024,71.5,72.25,70,,,,,,,,,,71\n",
    "Eurostat": "freq,unit,geo\\TIME_PERIOD\t2023-12 \t2024-01 \t2024-02 \t2024-03 \n"
    "M,I15,EU\t: \t71.5 \t72.25 b\t70 p\n",
    "IMF": "Commodity,POILWTI\nDescription,Crude oil\nData Type,USD\nFrequency,Monthly\n"
    "2024M1,71.5\n2024M2,72.25\n2024M3,70\n",
    "months with a dot": "Monat;Preis\n01.2024;71,5\n02.2024;72,25\n03.2024;70\n",
    "no header, serials": "45292,71.5\n45323,72.25\n45352,70\n",
}
HOURLY = {
    "MetaTrader": "<DATE>\t<TIME>\t<CLOSE>\n2024.01.30\t09:00\t71.5\n2024.01.30\t10:00\t72.25",
    "time as digits": "DATE,TIME,CLOSE\n20240130,90000,71.5\n20240130,100000,72.25\n",
    "intervals": "Date;Hour;Price\n30.01.2024;09:00 - 10:00;71,5\n30.01.2024;10:00 - 11:00;72,25\n",
    "hour numbers": "Date,Hour,Price\n2024-01-30,9,71.5\n2024-01-30,10,72.25\n",
    "milliseconds": "timestamp,close\n1706605200000,71.5\n1706608800000,72.25\n",
    "offsets": "time,close\n2024-01-30T09:00:00+09:00,71.5\n2024-01-30T10:00:00+09:00,72.25\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param(text, expected, id=name)
        for group, expected in ((DAILY, DAYS), (MONTHLY, MONTHS), (HOURLY, HOURS))
        for name, text in group.items()
    ],
)
def test_layout_reads_with_no_options(text, expected):
    assert as_dict(prices(text)) == expected


@pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning")
@pytest.mark.slow
def test_real_exports(market_data):
    folder = market_data / "vendor"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        read = read_prices(folder / name, expected.pop("column"))
        first, last = (str(date.date()) for date in read.index[[0, -1]])
        found = {"rows": len(read), "first_date": first, "last_date": last}
        found |= {"last": read.iloc[-1], "mean": read.mean()}
        assert found == pytest.approx(expected, abs=1e-6), name


@pytest.mark.parametrize("folder", ["layouts", "faults"])
@pytest.mark.filterwarnings("error")
def test_layouts_of_exchanges_and_agencies(market_data, folder):
    for name, expected in json.loads((market_data / folder / "expected.json").read_text()).items():
        if "args" not in expected:
            continue
        path, words = market_data / folder / name, expected.pop("args")
        options = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=False)}
        read = read_prices(path, dayfirst=False if "--monthfirst" in words else None, **options)
        found = {"rows": len(read), "last": read.iloc[-1], "mean": read.mean()}
        for end, time in zip(("first", "last"), read.index[[0, -1]], strict=True):
            found |= {f"{end}_date": f"{time:%Y-%m-%d}", f"{end}_time": f"{time:%Y-%m-%d %H:%M:%S}"}
        if contracts := expected.pop("contracts", None):
            assert list(read_curves(path)) == contracts, name
        assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-6), name


def test_result_is_a_named_float_series_on_sorted_dates():
    read = prices("Date, Close \n2024-01-31,2\n2024-01-29,null\n2024-01-30,1\n2024-01-30,1\n")
    index = pd.DatetimeIndex(["2024-01-30", "2024-01-31"], name="date")
    pd.testing.assert_series_equal(read, pd.Series([1.0, 2.0], index, name="Close"))
    for said in ("sorted", "Merged rows", "line 5", "1 row without a price (2024-01-29)"):
        assert said in notes(read)


def test_a_tidy_file_has_no_notes():
    assert prices("date,price\n2024-01-30,1.5\n").attrs["notes"] == []


def test_headerless_bars_give_their_close():
    text = "".join(f"2024.01.{d},00:00,{d}.2,{d}.9,{d}.1,{d}.5,700\n" for d in range(15, 21))
    assert prices(text).tolist() == [d + 0.5 for d in range(15, 21)]


def test_years_across_the_top():
    text = '"Data Source","WDI",\n\n"Country","Code","2020","2021","2022",\n'
    text += '"Chile","CHL","1.5","2.5","",\n"Peru","PER","3.5","4.5","5.5",\n'
    assert as_dict(prices(text, "CHL")) == {"2020-01-01": 1.5, "2021-01-01": 2.5}


def test_series_side_by_side_keep_their_own_dates():
    text = "CL1 Comdty,,,CO1 Comdty,\nDate,PX_LAST,,Date,PX_LAST\n"
    text += "2024-01-29,1.5,,2024-01-30,71.5\n2024-01-30,2.5,,2024-01-31,72.25\n2024-01-31,3.5,,,\n"
    assert as_dict(prices(text, "CO1 Comdty")) == DAYS
    assert prices(text, symbol="CL1 Comdty").tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize("wanted", ["Crude oil, WTI", "crude oil wti", "CRUDE_WTI", 3, "3"])
def test_a_column_answers_to_any_header_row_or_its_number(wanted):
    text = 'Title\n,Gold,"Crude oil, WTI"\n,($/oz),($/bbl)\n,GOLD,CRUDE_WTI\n1960M01,35,1.6\n'
    read = prices(text, wanted)
    assert (read.name, read.tolist()) == ("Crude oil, WTI", [1.6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,Gold,Silver\n2024-01-30,1,2\n", r"column= \(--column\): 'Gold', 'Silver'"),
        ("date,Gold close,Silver price\n2024-01-30,1,2\n", "'Gold close', 'Silver price'"),
        ("date,Gold,Value\n2024-01-30,1,2\n2024-01-31,3,4\n", "'Gold', 'Value'"),
        ("date,p\n200102,1\n200103,1\n200106,1\n200107,1\n", "months or days.*--date-format"),
        ("date,p\n2024-02-30,1\n2024-03-01,2\n", "Line 2: '2024-02-30'"),
        ("date,close,close\n2024-01-30,1,2\n", "--column"),
        ("date,Low Sulphur Gasoil price,Brent price\n2024-01-30,1,2\n", "--column"),
        ("date,symbol,close\n2024-01-30,A,1\n2024-01-31,B,2\n", r"--symbol\): 'A', 'B'"),
        ("date,p\n2024-01-30,1\n2024-01-30,2\n", r"2024-01-30 .*lines 2, 3.*--duplicates"),
        ("date,p\n2024-01-30,1\n2024-01-31,1O.5\n", r"Line 3: '1O.5' in column 'p'"),
        ("date,p\n2024-01-29,1.5\n2024-01-30,inf\n", "Line 3: 'inf'"),
        ("date,p\n2024-01-29,1.5\n2024-01-30,#REF!\n", "Line 3: '#REF!'"),
        ("date,open,close\n2024-01-29,1,x\n2024-01-30,1,y\n", "Line 2: 'x'"),
        ("date,p\n2024-13-29,1\n2024-01-30,2\n", "Line 2: '2024-13-29'"),
        ("date,p\n2024-01-29,1\n2024-02-30,2\n", "Line 3: '2024-02-30'"),
        ("date,p\n2024-01-29,1\ntoday,2\n2024-01-31,3\n", "Line 3: 'today'"),
        ("date,p\n2024-01-29,1\n2024,2\n2024-01-31,3\n", "Line 3: '2024'"),
        ("date,p\n2024-01-29,1\n,2\n2024-01-31,3\n", "Line 3: the row has no date"),
        ("date,p\n2024-01-29,999.5\n2024-01-30,1,000.5\n", "Line 3: the row does not have"),
        ("date,p\n2024-01-29,71,5\n2024-01-30,72,25\n", "Line 2: the row does not have"),
        ("2024-01-29,998.5\n2024-01-30,999.5\n2024-01-31,1,000.5\n", "Line 3: the row does not"),
        ('date,p\n2024-01-29,"1,700.5"\n2024-01-30,"1,701', "Line 3"),
        ('a\n\ndate,p,x\n2024-01-29,1,"a\nb"\n\n2024-01-30,?!,\n', "Line 7"),
        ("date,open,close\n2024-01-29,1,2\ndate,close,open\n2024-01-30,2,1\n", "Line 3"),
        ("date  a  close\n2024-01-29  1  2\n2024-01-30  2\n2024-01-31  1  2\n", "Line 3"),
        ("open,close\n1850,1851\n1852,1853\n1854,1855\n", "No rows with dates"),
        ("date,price\n", "No rows with dates"),
        ("date,wti\n2024-01-29,\n", "no numbers"),
        ("date,close,volume\n2024-01-29,null,5\n", "'close' is empty"),
        ("date,wti,volume\n2024-01-29,null,5\n", "--column"),
        ("", "empty"),
    ],
)
def test_what_cannot_be_settled_is_refused_by_name(text, message):
    with pytest.raises(DataError, match=message):
        prices(text)


@pytest.mark.parametrize(("rule", "kept"), [("first", 1), ("last", 2), ("mean", 1.5)])
def test_duplicates_rule(rule, kept):
    assert prices("date,p\n2024-01-30,1\n2024-01-30,2\n", duplicates=rule).tolist() == [kept]


def test_skipping_unreadable_cells_warns_with_their_lines():
    with pytest.warns(DataWarning, match="Line 3: 'x'"):
        read = prices("date,p\n2024-01-29,1\n2024-01-30,x\n2024-01-31,3\n", skip_unreadable=True)
    assert read.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "line"),
    [("date,p\n2024-01-30,1\nAverage,7.25\n", 3), ("date,p\n,7.25\n2024-01-30,1\n", 2)],
)
def test_a_number_outside_the_dated_rows_is_left_out_aloud(text, line):
    with pytest.warns(DataWarning, match=f"line {line}.*7.25"):
        assert prices(text).tolist() == [1]


def test_a_download_that_was_cut_short_is_pointed_out():
    with pytest.warns(DataWarning, match="middle of line 3"):
        prices("date,close,volume\n2024-01-30,71.5,900\n2024-01-31,7")


def test_a_fault_far_below_the_head_is_found():
    dates = pd.date_range("2000-01-01", periods=3000)
    lines = pd.Series(np.arange(3000) + 0.5, dates, name="p").to_csv().splitlines()
    lines[2500] += "x"
    with pytest.raises(DataError, match="Line 2501:"):
        read_prices(file("\n".join(lines)))


def test_date_column_option():
    text = "booked,fixed,price\n2024-01-02,2024-01-30,71.5\n2024-01-03,2024-01-31,72.25\n"
    assert "from column 'booked'" in notes(prices(text))
    assert as_dict(prices(text, date_column="fixed")) == DAYS
    with pytest.raises(DataError, match="'price' holds no dates"):
        prices(text, date_column="price")


def test_a_long_table_may_number_its_series():
    text = "unique_id,ds,y\n1,2024-01-30,71.5\n1,2024-01-31,72.25\n2,2024-01-30,3\n2,2024-01-31,4\n"
    assert as_dict(read_prices(file(text), symbol="1")) == DAYS

"""JSON as agencies' servers and pandas write it."""

import json

import pandas as pd
import pytest

from keras_commod.errors import DataError
from tests.reading.helpers import as_dict, prices

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = {"2024-01-29": 1.234, "2024-01-30": 2.0, "2024-01-31": 3.125}
ROWS = list(EXPECTED.items())
RECORDS = [{"date": date, "value": value} for date, value in ROWS]
SECONDS = [int(pd.Timestamp(date).timestamp()) for date in EXPECTED]
FRAME = pd.DataFrame({"open": 9.0, "close": EXPECTED.values()}, pd.to_datetime(list(EXPECTED)))
BY_DATE = {date: {"1. open": "9.5", "4. close": str(value)} for date, value in ROWS}
QUOTE = {"timestamp": SECONDS, "indicators": {"quote": [{"close": [*EXPECTED.values()]}]}}


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        [*RECORDS, {"date": "2024-02-01", "value": None}, {"date": "2024-02-02"}],
        {"response": {"total": 3, "data": RECORDS}, "request": {"facets": [{"id": "x"}]}},
        {"observations": [{"realtime_start": "2024-05-01"} | record for record in RECORDS]},
        [{"page": 1}, [{"series": {"id": "A"}, "tags": ["a"]} | record for record in RECORDS]],
        {"dataset": {"column_names": ["Date", "Settle"], "data": ROWS}},
        {
            "meta": {"version": 1},
            "series": [[1000 * s, r[1]] for s, r in zip(SECONDS, ROWS, strict=True)],
        },
        {"unix_seconds": SECONDS, "price": [*EXPECTED.values()], "unit": "EUR"},
        {"chart": {"result": [QUOTE], "error": None}},
        {"Meta Data": {"Symbol": "A"}, "Time Series": BY_DATE},
        EXPECTED,
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        *(
            FRAME.to_json(orient=o, date_format="iso")
            for o in ("columns", "index", "split", "table")
        ),
    ],
    ids=lambda _: "",
)
def test_forms(document):
    text = document if isinstance(document, str | bytes) else json.dumps(document)
    assert as_dict(prices(text)) == EXPECTED


def test_two_tables_need_a_name():
    text = json.dumps({"gold": RECORDS, "silver": [r | {"value": 7} for r in RECORDS]})
    with pytest.raises(DataError, match=r"--sheet.*'gold'.*'silver'"):
        prices(text)
    assert prices(text, sheet="silver").tolist() == [7, 7, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RECORDS)[:-9], "cut short"),
        ("[" * 100_000, "damaged"),
        ('{"error": "no key"}', "no table"),
        ('[{"date": "2024-01-29", "Close": 1, "Close": 2}]', "'Close' twice"),
        (json.dumps([*RECORDS, {"date": "2024-02-01", "value": "x"}]), "Row 4: 'x'"),
    ],
    ids=lambda _: "",
)
def test_faults_are_named(text, message):
    with pytest.raises(DataError, match=message):
        prices(text)

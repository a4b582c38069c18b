import pytest

from keras_commod.errors import DataError, DataWarning
from tests.reading.helpers import prices


def read(cells, delimiter="\t", **options):
    rows = [f'2024-01-{day:02}{delimiter}"{cell}"\n' for day, cell in enumerate(cells, 1)]
    return prices(f"date{delimiter}price\n" + "".join(rows), **options).tolist()


@pytest.mark.parametrize(
    ("value", "cells"),
    [
        (1234.5, ["1,234.50", "1.234,50", "1 234,5", "1\u202f234,5", "1'234.5", "1\u2019234.50"]),
        (1234.5, ["$1,234.50", "1.234,50 €", "USD 1234.5", "+1234.5", "1.2345E+03", "1.2345K"]),
        (1234567, ["1,234,567", "1.234.567", "12,34,567", "1.234567M", "1,234567 Mio."]),
        (1234, ["1.234K", "1,234K", "\uff11\uff12\uff13\uff14"]),
        (2.5e9, ["2.5B", "2,5bn"]),
        (-37.63, ["(37.63)", "\u221237.63", "-$37.63", "$-37.63", "($37.63)", "$ (37.63)"]),
        (-37.63, ["37.63-", "\u201337,63", "(37,63 €)"]),
        (450.25, ["450'2", "450-2", "450-2s", "450 1/4", "450¼", "450.25s"]),
        (-0.75, ["-0'6", "-.75", "-0,750"]),
        (1050.5, ["1050'4", "1,050'4"]),
        (0.1 + 0.2, ["0.30000000000000004"]),
    ],
)
def test_one_value_in_many_spellings(value, cells):
    assert [read([cell])[0] for cell in cells] == [value] * len(cells)


@pytest.mark.parametrize(
    "gap", ["", " ", ".", "..", "-", "null", "NaN", "n/a", "#N/A", "#N/A N/A", "…", "...", ":"]
)
def test_gaps(gap):
    assert read(["1.5", gap, "2.5"]) == [1.5, 2.5]


@pytest.mark.parametrize(
    "cell",
    ["1.2.3", "12,5", "1,23.4", "450'9", "110'16", "--5", "(-5)", "1e999", "1_0", "TRUE", "71.2B"],
)
def test_a_cell_unlike_the_others_is_reported(cell):
    with pytest.raises(DataError, match="Line 4"):
        read(["71.5", "72.5", cell])


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_comma_before_three_digits_throughout_asks(delimiter):
    with pytest.raises(DataError, match=r"'1,234' may be 1234 or 1.234.*decimal= \(--decimal\)"):
        read(["1,234", "1,236"], delimiter)
    assert read(["1,234"], delimiter, decimal=".") == [1234]
    assert read(["1,234"], delimiter, decimal=",") == [1.234]


def test_a_dot_before_three_digits_asks_only_in_a_continental_file():
    assert read(["2.345", "2.351"], ",") == [2.345, 2.351]
    with pytest.raises(DataError, match="--decimal"):
        read(["2.345", "2.351"], ";")


def test_other_cells_and_columns_settle_the_mark():
    assert read(["1,234", "1,25"]) == [1.234, 1.25]
    assert read(["1,012", "987"]) == [1012, 987]
    assert read(["1.012", "987"], ";") == [1012, 987]
    assert prices("date;close;change\n2024-01-02;1.234;0,5%\n").tolist() == [1234]


def test_mixed_currencies_are_pointed_out():
    with pytest.warns(DataWarning, match="mixes"):
        assert read(["$1.5", "€2.5"]) == [1.5, 2.5]

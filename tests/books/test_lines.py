import io

import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning
from tests.books.made_up import book

HEADER = "market,type,period,quantity,price,premium,label,opened,closed\n"


def read(text, **options):
    return kc.read_book(io.StringIO(text), **options)


def test_a_continental_file_with_a_title():
    text = (
        "Plan 2026\n\nMarket;Type;Period;Quantity;Price;Opened;Who\n"
        "CL;Swap;Q2 2026;-2,5 lots;71,25;31.01.2024;us\n;;;;;;\nZC;purchases;Mar-26;12.000;;;\n"
    )
    swap, purchase = read(text).lines
    assert (swap.row, swap.period, swap.quantity, swap.in_lots) == (4, "2026Q2", -2.5, True)
    assert (swap.price, swap.opened, swap.closed) == (71.25, pd.Timestamp("2024-01-31"), None)
    assert (purchase.row, purchase.period, purchase.quantity) == (6, "2026-03", 12_000)


def test_a_workbook_whose_periods_became_dates_and_numbers(tmp_path):
    periods = [pd.Timestamp("2026-03-01"), 2026, "2026Q4"]
    table = pd.DataFrame({"market": "CL", "type": "sale", "period": periods, "quantity": 5})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        pd.DataFrame({"about": ["plan"]}).to_excel(writer, sheet_name="Cover")
        table.to_excel(writer, sheet_name="Lines", index=False)
    lines = kc.read_book(tmp_path / "book.xlsx").lines
    assert [line.period for line in lines] == ["2026-03", "2026", "2026Q4"]
    assert lines[2].end == pd.Timestamp("2026-12-31")


@pytest.mark.parametrize(
    ("row", "column", "remedy"),
    [
        ("CL,swap,2026,5", "price", "Give its fixed price"),
        ("CL,call,2026,5", "price", "Give its strike"),
        ("CL,collar,2026,5", "type", "Write one of: purchase"),
        ("CL,sale,spring,5", "period", "Write it as 2026-03"),
        ("CL,sale,2026-03-12,5", "period", "Write it as 2026-03"),
        ("CL,sale,2026,5 trucks", "quantity", "Write a number"),
        ("CL,sale,2026,-5", "quantity", "Write it as a purchase"),
        ("CL,purchase,2026,5,70", "price", "add a swap"),
        ("CL,put,2026,5,70,-1", "premium", "negate the quantity"),
        ("CL,swap,2026,5,70,1", "premium", "Leave the cell empty"),
        (",sale,2026,5", "market", "Fill it in"),
        ("CL,sale,2026,5,,,,soon", "opened", "Write a date"),
        ("CL,sale,2026,5,,,,2024-02-01,2024-01-01", "closed", "Correct one"),
    ],
)
def test_a_bad_line_names_its_row_column_and_remedy(row, column, remedy):
    with pytest.raises(DataError, match=f"Row 3 of the book, column '{column}': .*{remedy}"):
        read(f"{HEADER}CL,sale,2026,5\n{row}\n")


def test_all_bad_lines_are_listed_at_once():
    with pytest.raises(DataError, match=r"(?s)Row 1 .*Row 10 .*And 2 more bad lines"):
        book(*[("CL", "swap", 2026, 5)] * 12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "has no lines"),
        ("market,type,period\nCL,sale,2026\n", "no column 'quantity'"),
        ("date,price\n2024-01-02,70\n", "No row names the columns"),
        ("market,type,period,quantity\nCL,sale,2026,10,000\n", "Row 2 has more cells"),
    ],
)
def test_a_table_that_is_no_book(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_misspelt_column_is_not_passed_over_in_silence():
    with pytest.warns(DataWarning, match="'premum' is not read"):
        read("market,type,period,quantity,price,premum\nCL,call,2026,5,70,2\n")


def test_a_book_survives_its_own_table():
    first = book(("CL", "future", "CLZ26", "-3 lots"), ("ZC", "put", 2026, 1e4, 450, 9, "007"))
    assert kc.Book(first.to_frame()).to_frame().equals(first.to_frame())
    assert "2 lines on 2 markets" in repr(first)

import io

import openpyxl
import pandas as pd

from keras_commod.reading import read_prices


def file(text):
    return io.BytesIO(text.encode() if isinstance(text, str) else text)


def prices(text, column=None, **options):
    return read_prices(file(text), column, **options)


def as_dict(series):
    return {str(date).removesuffix(" 00:00:00"): value for date, value in series.items()}


def notes(result):
    return "\n".join(result.attrs["notes"])


def workbook(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if name in hidden:
            sheet.sheet_state = "hidden"
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def three_days(middle, zone="Europe/Berlin", step="h"):
    start, end = (pd.Timestamp(middle) + pd.Timedelta(days=n) for n in (-1, 2))
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def table(header, cells):
    return header + "\n" + "".join(f"{cell},{n}.5\n" for n, cell in enumerate(cells))


def assert_every_row(read, times):
    assert read.tolist() == [n + 0.5 for n in range(len(times))]
    assert list(read.index.tz_localize(None)) == list(times.tz_localize(None))

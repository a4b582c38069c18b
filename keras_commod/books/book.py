"""``Book`` and ``read_book``."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import pandas as pd

from keras_commod.books.budget import BookBudget
from keras_commod.books.lines import COLUMNS, REQUIRED, Line, checked_lines
from keras_commod.books.positions import MarketOptions, resolve
from keras_commod.books.risk import BookRisk
from keras_commod.books.risk_backtest import DAILY_PATHS, BookBacktest
from keras_commod.books.stress import stress
from keras_commod.core.wording import amount_text, counted
from keras_commod.errors import DataError
from keras_commod.forecasting.results.forecast import PATHS
from keras_commod.markets.series.checks import to_pandas
from keras_commod.reading.options import Options
from keras_commod.reading.readers import read_records
from keras_commod.reading.sources.files import Source, source_name
from keras_commod.reporting.notebook import notebook_html


class Book:
    """What is bought, sold and held, with a row for each line.

    Args:
        table: A DataFrame, or a list of dicts, with the columns ``market``, ``type``, ``period``
            and ``quantity``, and optionally ``price``, ``premium``, ``label``, ``opened`` and
            ``closed``. Errors count its rows from 1.

    Attributes:
        lines: The checked lines.

    Example:
        >>> book = kc.Book([{"market": "CL", "type": "purchase", "period": 2026, "quantity": 9000}])
        >>> book.budget({"CL": curves}).cost_at_risk(0.95)
    """

    def __init__(self, table: Any) -> None:
        table = to_pandas(table, "The book", date_index=False)
        if isinstance(table, list) and table and all(isinstance(row, Line) for row in table):
            self.lines: list[Line] = list(table)
            return
        try:
            table = pd.DataFrame(table)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"A book is a table with a row for each line ({error}). For a file, use "
                "kc.read_book."
            ) from None
        self.lines = checked_lines(table.set_axis(range(1, len(table) + 1)), Options())

    def budget(
        self,
        markets: Mapping[str, Any],
        *,
        paths: int = PATHS,
        seed: int = 0,
        models: Any = None,
        **options: Unpack[MarketOptions],
    ) -> BookBudget:
        """The distribution of the book's total cost, with every line held to its end.

        Args:
            markets: By name: a price history, a history of curves, or ``(prices, curves)``, where
                one curve is enough. A tuple may also hold the expiries. Exchange rates are named
                like ``"EURUSD"``.
            paths, seed: One seed gives one result.
            models: A fitted ``Forecaster``, or a dict of them by market, in place of the shipped.
            **options: ``currency``, that of the results, by default the markets' own; ``units``,
                what markets are quoted in, such as ``{"ZC": "cents", "resin": "EUR"}``; ``as_of``,
                the last date to use; ``repair``, to mend faulty prices and not only warn of them.

        Example:
            >>> plan = book.budget({"HO": curves, "EURUSD": rates}, currency="EUR")
            >>> plan.expected, plan.cost_at_risk(0.95), plan.by("market")
        """
        return BookBudget(resolve(self.lines, markets, **options), paths, seed, models)

    def risk(
        self,
        markets: Mapping[str, Any],
        *,
        days: int | Sequence[int] = (1, 10),
        paths: int = 20_000,
        seed: int = 0,
        model: Any = None,
        **options: Unpack[MarketOptions],
    ) -> BookRisk:
        """Value at risk and expected shortfall of the book's market value, with each line's share.

        Args:
            markets, paths, seed, **options: As for ``budget``.
            days: The horizons, in trading days. A contract is held until it expires, and a tenor
                is rolled.
            model: A ``ScenarioGenerator``, unfitted or pooled, in place of ``energy-scenarios``.

        Example:
            >>> risk = book.risk({"CL": curves})
            >>> risk.table, risk.by("line"), risk.exposure, risk.yesterday
        """
        return BookRisk(resolve(self.lines, markets, **options), days, paths, seed, model)

    def stress(
        self, markets: Mapping[str, Any], shocks: Any, **options: Unpack[MarketOptions]
    ) -> pd.DataFrame:
        """A row for each stress: the book's ``gain`` at once, its ``currency``, and each market's.

        Args:
            markets, **options: As for ``budget``.
            shocks: A stress, a list of them, or a dict of them by name. One is typed, as
                ``"CL -10%, EURUSD +5%"``, ``"CL +5"`` (as quoted), ``"CL M01 +5"``, ``"CL slope
                +5%"``, ``"BZ less CL +3"`` or ``{"CL": "-10%"}``; or it replays past days, as
                ``"2020-03-09"`` or ``"2020-02-21..2020-03-31"``.

        Example:
            >>> book.stress({"CL": curves}, {"Glut": "CL -30%, CL slope +10%", "War": "2022-03-01"})
        """
        return stress(resolve(self.lines, markets, **options), shocks, markets)

    def backtest(
        self,
        markets: Mapping[str, Any],
        start: Any,
        *,
        paths: int = DAILY_PATHS,
        seed: int = 0,
        model: Any = None,
        **options: Unpack[MarketOptions],
    ) -> BookBacktest:
        """The one-day value at risk at each close from ``start``, against the next day's gain.

        Args:
            markets, paths, seed, **options: As for ``budget``. ``as_of`` ends the backtest.
            start: Each day holds the lines that were open, by ``opened`` and ``closed``.
            model: As for ``risk``. An unfitted one learns from the rows before ``start``. So does
                the default, if ``energy-scenarios`` has seen the days.

        Example:
            >>> book.backtest({"CL": curves}, start="2023").scores
        """
        return BookBacktest(resolve(self.lines, markets, **options), start, paths, seed, model)

    def to_frame(self) -> pd.DataFrame:
        """The lines as they were understood, by row. ``Book`` takes this table too."""
        table = pd.DataFrame(map(vars, self.lines)).set_index("row")
        lots = table["quantity"].map("{:.15g} lots".format)
        quantity = table["quantity"].astype(object).mask(table["in_lots"], lots)
        return table.assign(quantity=quantity.infer_objects())[list(COLUMNS)]

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        table = self.to_frame().dropna(how="all", axis=1)
        return f"{self._title}\n{table.to_string(max_rows=30, float_format=amount_text, na_rep='')}"

    def _repr_html_(self) -> str:
        return notebook_html(self._title, self.to_frame().dropna(how="all", axis=1))

    @property
    def _title(self) -> str:
        markets = {line.market for line in self.lines}
        return f"Book of {counted(len(self), 'line')} on {counted(len(markets), 'market')}"


def read_book(source: Source, **options: Any) -> Book:
    """Read a book from delimited text or a workbook. Errors name the file's own rows.

    Args:
        source: A path or an open file. Titles may stand above the row that names the columns.
        **options: ``sheet``, ``decimal``, ``delimiter``, ``encoding``, ``dayfirst`` and
            ``date_format``, as for ``read_prices``.

    Example:
        >>> import io
        >>> len(read_book(io.StringIO("market,type,period,quantity\\nCL,purchase,2026,5 lots\\n")))
        1
    """
    checked = Options.checked(**options)
    try:
        table, delimiter = read_records(source, REQUIRED, checked)
        return Book(checked_lines(table, checked, delimiter))
    except DataError as error:
        raise type(error)(f"{source_name(source)}: {error}") from None

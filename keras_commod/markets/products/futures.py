"""A futures product: its contracts, their last trading days, its trading days and its lot."""

import dataclasses
import datetime
import functools
import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.markets.calendars.business_days import business_days, is_calendar
from keras_commod.markets.calendars.holidays import CALENDARS, FIRST_YEAR, LAST_YEAR
from keras_commod.markets.products.contract_codes import MONTH_LETTERS
from keras_commod.markets.products.expiry_rules import ExpiryRule


@dataclasses.dataclass(frozen=True, repr=False)
class Futures:
    """A row of the table of products, as ``kc.futures`` returns it.

    Attributes:
        code: The exchange's symbol, such as ``"NG"``.
        months: The letters of the listed delivery months, from F for January to Z for December.
        rule: The rules for the last trading day, oldest first.
        lot_size: How many units one contract is for.
        unit: What a price is per, such as ``"barrel"``.
        name: The product's name.
        exchange: Where it trades.
        aliases: Other symbols and names for it.
        in_cents: Whether the exchange quotes it in hundredths of its currency.
        cents_above: A price above this is in cents, and one below it in dollars.
        active_months: The months that are listed years ahead; for most products, all ``months``.
        months_since: The first year of each month that was added later.
        calendar: The calendar of the days on which it settles.
        rule_calendar: That of the business days which its rule counts.
        exceptions: Last trading days that the exchange set apart from its rule, by contract.
        currency: Of its prices, such as ``"USD"``. Empty if an added product names none.
    """

    code: str
    months: str
    rule: tuple[ExpiryRule, ...]
    lot_size: float
    unit: str
    name: str = ""
    exchange: str = ""
    aliases: tuple[str, ...] = ()
    in_cents: bool = False
    cents_above: float | None = None
    active_months: str = ""
    months_since: tuple[tuple[str, int], ...] = ()
    calendar: str = "US futures"
    rule_calendar: str = ""
    exceptions: tuple[tuple[str, str], ...] = ()
    currency: str = ""

    def __repr__(self) -> str:
        lot = f"{self.lot_size:,g} x {self.unit}"
        return f"<Futures {self.code}: {self.name or self.code}, months {self.months}, lot {lot}>"

    def __hash__(self) -> int:
        return hash(self.code)  # products are keys of caches, and all their fields hash slowly

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it cannot change, and pandas copies a table's attrs at every step

    @property
    def point_value(self) -> float:
        """What one lot gains, in its currency, when the exchange's quote rises by 1."""
        return self.lot_size / (100 if self.in_cents else 1)

    def expiries(self, start: Any = None, end: Any = None, *, active: bool = False) -> pd.Series:
        """The last trading days from ``start`` to ``end``, both included, by contract.

        ``"2024"`` and ``"2024-03"`` stand for the whole year or month. With ``active``, only the
        ``active_months`` are given.

        Example:
            >>> kc.futures("CL").expiries("2024-01-01", "2024-02-29")
            contract
            CLG2024   2024-01-22
            CLH2024   2024-02-20
        """
        table = _contracts(self, self.active_months if active else self.months)
        first, last = (day.to_datetime64() for day in date_span(start, end))
        days = table.to_numpy()
        return table.iloc[days.searchsorted(first) : days.searchsorted(last, "right")].copy()

    def trading_days(self, start: Any, end: Any) -> pd.DatetimeIndex:
        """The days from ``start`` to ``end``, both included, on which the product settles.

        Example:
            >>> kc.futures("NG").trading_days("2024-07-03", "2024-07-08").day.tolist()
            [3, 5, 8]
        """
        first, last = date_span(start, end)
        days = business_days(self.calendar, first.year, last.year)
        return days[(days >= first) & (days <= last)].rename("date")

    def row(self) -> dict[str, Any]:
        """The product as JSON can hold it, and as ``from_row`` takes it."""
        pairs = {name: dict(getattr(self, name)) for name in ("months_since", "exceptions")}
        rules = [dataclasses.asdict(rule) for rule in self.rule]
        return vars(self) | pairs | {"rule": rules, "aliases": list(self.aliases)}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """A checked product, from the keys that the table of products has."""
        try:
            return cls(**_check_row(_check_keys(cls, row, "A product")))
        except SettingsError as error:
            raise SettingsError(f"Product {row.get('code')!r}: {error}") from None


def _check_row(row: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(row["code"], str) or not re.fullmatch(r"[A-Z][A-Z0-9]{0,9}", row["code"]):
        raise SettingsError("A code is up to ten capitals and digits, and starts with a capital.")
    checks.number("lot_size", row["lot_size"])
    if row.get("cents_above") is not None:
        checks.number("cents_above", row["cents_above"])
    aliases = row.get("aliases", ())
    aliases = tuple(aliases) if isinstance(aliases, list | tuple) else (aliases,)
    for text in (row["unit"], row.get("name", ""), row.get("exchange", ""), *aliases):
        if not isinstance(text, str):
            raise SettingsError(f"unit, name, exchange and aliases must be text, not {text!r}.")
    if not isinstance(row.get("in_cents", False), bool):
        raise SettingsError(f"in_cents must be true or false, not {row['in_cents']!r}.")
    if not re.fullmatch(r"([A-Z]{3})?", str(row.get("currency", ""))):
        raise SettingsError(f"currency must be a code such as 'EUR', not {row['currency']!r}.")
    months = _months("months", row["months"], MONTH_LETTERS)
    calendar = row.get("calendar", Futures.calendar)
    rule_calendar = row.get("rule_calendar") or calendar
    for name in (calendar, rule_calendar):
        if not is_calendar(name):
            raise SettingsError(
                f"Unknown calendar {name!r}. Give {', '.join(map(repr, CALENDARS))} or a name "
                "from pandas_market_calendars."
            )
    return row | {
        "months": months,
        "active_months": _months("active_months", row.get("active_months") or months, months),
        "rule": _rules(row["rule"]),
        "aliases": aliases,
        "rule_calendar": rule_calendar,
        "months_since": tuple(
            (_months("months_since", month, months), checks.whole_number("A first year", year))
            for month, year in _pairs(row, "months_since")
        ),
        "exceptions": tuple(
            _exception(row["code"], months, *pair) for pair in _pairs(row, "exceptions")
        ),
    }


def _check_keys(kind: Any, row: Any, label: str) -> dict[str, Any]:
    """``row``, if it has what a dataclass needs and nothing else."""
    if not isinstance(row, Mapping):
        raise SettingsError(f"{label} must be a dict of its keys, not {row!r}.")
    fields = dataclasses.fields(kind)
    for key in row:
        checks.one_of("key", key, [field.name for field in fields])
    if lacking := [
        f.name for f in fields if f.default is dataclasses.MISSING and f.name not in row
    ]:
        raise SettingsError(f"{label} needs {', '.join(lacking)}.")
    return dict(row)


def _months(name: str, letters: Any, allowed: str) -> str:
    if not isinstance(letters, str) or not letters or not set(letters) <= set(allowed):
        raise SettingsError(f"{name} must be letters out of {allowed}, not {letters!r}.")
    return "".join(letter for letter in allowed if letter in letters)


def _rules(given: Any) -> tuple[ExpiryRule, ...]:
    rows = given if isinstance(given, list | tuple) else [given]
    rules = [ExpiryRule(**_check_keys(ExpiryRule, row, "A rule")) for row in rows]
    if [rule.since for rule in rules].count(None) != 1:
        raise SettingsError("Give one rule without since, and a since for each later rule.")
    return tuple(sorted(rules, key=lambda rule: rule.since or ""))


def _pairs(row: dict[str, Any], key: str) -> list[tuple[Any, Any]]:
    if not isinstance(row.get(key, {}), Mapping):
        raise SettingsError(f"{key} must be a dict, not {row[key]!r}.")
    return list(row.get(key, {}).items())


def _exception(code: str, months: str, contract: Any, day: Any) -> tuple[str, str]:
    if not re.fullmatch(rf"{code}[{months}]\d{{4}}", str(contract)):
        raise SettingsError(
            f"exceptions names {contract!r}. Name a listed contract, like {code}{months[0]}2024."
        )
    return contract, str(_day(f"The expiry of {contract}", day).date())


def date_span(start: Any, end: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last day of a user's span; an open end goes as far as the rules do."""
    first = pd.Timestamp(FIRST_YEAR, 1, 1) if start is None else _day("start", start)
    last = pd.Timestamp(LAST_YEAR, 12, 31) if end is None else _day("end", end, closing=True)
    if first > last:
        raise SettingsError(f"start ({first.date()}) is after end ({last.date()}). Swap them.")
    return first, last


def _day(name: str, value: Any, closing: bool = False) -> pd.Timestamp:
    """A day. A year or a month stands for its first day, or its last if ``closing``."""
    day = pd.NaT
    try:
        if isinstance(value, str | int) and re.fullmatch(r"\d{4}(-\d\d?)?", str(value)):
            day = pd.Period(str(value)).to_timestamp(how="end" if closing else "start")
        elif isinstance(value, str | datetime.date | np.datetime64):
            day = pd.to_datetime(value, format="ISO8601")
    except ValueError:
        pass
    if pd.isna(day) or not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise SettingsError(
            f"{name} must be a date from {FIRST_YEAR} to {LAST_YEAR}, such as 2024-01-31, not "
            f"{value!r}."
        )
    return day.tz_localize(None).normalize()


@functools.lru_cache(maxsize=64)
def _contracts(product: Futures, months: str) -> pd.Series:
    """Every contract of these months, with its last trading day."""
    since = dict(product.months_since)
    listed = [
        (year, letter)
        for year in range(FIRST_YEAR, LAST_YEAR + 1)
        for letter in months
        if year >= since.get(letter, FIRST_YEAR)
    ]
    serials = [12 * (year - 1970) + MONTH_LETTERS.index(letter) for year, letter in listed]
    deliveries = np.array(serials, "M8[M]")
    open_days = business_days(product.rule_calendar, FIRST_YEAR - 1, LAST_YEAR + 1)
    days = np.empty(len(listed), "M8[us]")
    for rule in product.rule:
        ruled = deliveries >= (np.datetime64(rule.since) if rule.since else deliveries[0])
        days[ruled] = rule.last_trading_days(deliveries[ruled], open_days.to_numpy("M8[D]"))
    names = pd.Index([f"{product.code}{letter}{year}" for year, letter in listed], name="contract")
    for contract, day in product.exceptions:
        if contract in names:
            days[names.get_loc(contract)] = day
    if (wrong := np.flatnonzero(days[1:] <= days[:-1])).size:
        raise SettingsError(
            f"Product {product.code!r}: {names[wrong[0] + 1]} would not expire after "
            f"{names[wrong[0]]}. Check its rule and exceptions."
        )
    return pd.Series(days, names, name="expiry")

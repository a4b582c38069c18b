"""Futures contract codes in their usual spellings."""

import calendar
import re
from typing import NamedTuple

import pandas as pd

MONTH_LETTERS = "FGHJKMNQUVXZ"

_MONTH_NAMES = [name.upper() for name in calendar.month_abbr[1:]]
_YEAR = r"(?P<year>(?:19|20)\d\d|\d\d?)"
_LONG_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ROOT = r"(?P<root>[A-Z0-9]*?)[ _-]*"
_LETTER = rf"(?P<month>[{MONTH_LETTERS}])"
_NAME = "|".join(f"{name[:3]}(?:{name[3:]})?".upper() for name in calendar.month_name[1:])
_NUMBER = r"(?P<month>0[1-9]|1[0-2])"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"{_ROOT}(?P<month>{_NAME})[ _'-]*{_YEAR}",  # CL Mar18
        rf"{_ROOT}{_LETTER}[ _-]?{_YEAR}",  # CLH18, CLH8, CLH2018
        rf"{_ROOT}{_LONG_YEAR}[ _-]?{_LETTER}",  # CL_2018H
        rf"{_ROOT}{_LONG_YEAR}[_-]?{_NUMBER}(?:00|-01)?",  # CL 2018-03, 20180300
        rf"{_ROOT}\b{_NUMBER}[ /-]{_LONG_YEAR}",  # CL 03 2018
        rf"(?P<root>\w+) {_NUMBER}-(?P<year>\d\d)",  # CL 03-18
        rf"{_ROOT}(?P<year>\d\d)(?P<month>{_NAME})FUT",  # GOLD18MARFUT
    )
]
# China's exchanges: cu2001 and, in Zhengzhou, SR001 are both January 2020.
_YEAR_THEN_MONTH = [
    re.compile(rf"(?P<root>[A-Z]{{0,2}})(?P<year>\d\d){_NUMBER}"),
    re.compile(rf"(?P<root>[A-Z]{{2}})(?P<year>\d){_NUMBER}"),
]
_LISTED_MONTHS = range(-3, 49)  # from a day on which such a contract trades to its delivery
# What vendors put around a code: CME/CLH2018, NYMEX:CLH2018, CLH18.NYM, CLH8 Comdty, CLH8^1.
_WRAPPING = re.compile(
    r"^(?:[A-Z]\w*[/:](?!\d{4}$)|@|(?:SHFE|DCE|CZCE|INE|GFEX|CFFEX)\.)|(?:\.[A-Z]+|\s+COMDTY|\^\d)$"
)
_EXPIRY = re.compile(
    rf"(?:[A-Z][A-Z ]*?[ _-]?)?(?P<date>\d\d?(?P<gap>[ -]?)(?:{_NAME})(?P=gap)(?:\d\d){{1,2}}"
    rf"|(?:{_NAME}) \d\d?,? \d{{4}}|\d{{4}}[-/.]?\d\d[-/.]?\d\d|\d\d?[-/.]\d\d?[-/.]\d{{2,4}})"
    r"(?: 00:00:00| ?FUT)?"
)


class Contract(NamedTuple):
    """A product's symbol and a delivery month."""

    root: str
    year: int
    month: int

    @property
    def serial(self) -> int:
        """The delivery month as a count of months."""
        return 12 * self.year + self.month - 1

    def __str__(self) -> str:
        return f"{self.root}{MONTH_LETTERS[self.month - 1]}{self.year}"


def parse_contract(code: object, alive_on: pd.Timestamp) -> Contract | None:
    """The contract that ``code`` names, or ``None`` if it is no contract code.

    A short year is read as the first that fits a contract which still trades on ``alive_on``.
    That date also tells copper for January 2020 (cu2001) from corn for September 2001 (CU2001).

    Example:
        >>> parse_contract("CLH8", pd.Timestamp("2017-06-01"))
        Contract(root='CL', year=2018, month=3)
    """
    text = _WRAPPING.sub("", str(code).strip().upper())
    today = Contract("", alive_on.year, alive_on.month).serial
    readings = [
        contract
        for contract in _readings(text, _YEAR_THEN_MONTH, alive_on)
        if contract.serial - today in _LISTED_MONTHS
    ]
    date = expiry_in_name(text)
    if date is None or re.fullmatch(r"\d{6}00|\d{4}-\d\d-01", date):
        readings += _readings(text, _SPELLINGS, alive_on)[:1]
    return min(readings, key=lambda contract: abs(contract.serial - today), default=None)


def expiry_in_name(code: object) -> str | None:
    """The date in a name such as ``05APR2024``, ``GOLD 05-Apr-24`` or ``2024-04-05``."""
    found = _EXPIRY.fullmatch(str(code).strip().upper())
    return found["date"] if found else None


def _readings(text: str, forms: list[re.Pattern[str]], alive_on: pd.Timestamp) -> list[Contract]:
    return [_contract(found, alive_on) for form in forms if (found := form.fullmatch(text))]


def _contract(found: re.Match[str], alive_on: pd.Timestamp) -> Contract:
    spelled = found["month"]
    if spelled.isdigit():
        month = int(spelled)
    elif len(spelled) == 1:
        month = MONTH_LETTERS.index(spelled) + 1
    else:
        month = _MONTH_NAMES.index(spelled[:3]) + 1
    year, cycle = int(found["year"]), 10 ** len(found["year"])
    if cycle <= 100:
        # Contracts that settle on a monthly average are quoted just after their month ends.
        earliest = alive_on.year + (month < alive_on.month - 2) - (month > alive_on.month + 9)
        earliest -= 50 if cycle == 100 else 0
        year = earliest + (year - earliest) % cycle
    return Contract(found["root"], year, month)

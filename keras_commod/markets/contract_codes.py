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
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"{_ROOT}(?P<month>{_NAME})[ _'-]*{_YEAR}",  # CL Mar18
        rf"{_ROOT}{_LETTER}[ _-]?{_YEAR}",  # CLH18, CLH8, CLH2018
        rf"{_ROOT}{_LONG_YEAR}[ _-]?{_LETTER}",  # CL_2018H
        rf"{_ROOT}{_LONG_YEAR}[_-]?(?P<month>0[1-9]|1[0-2])",  # CL 2018-03
    )
]
# What vendors put around a code: CME/CLH2018, NYMEX:CLH2018, CLH18.NYM, CLH8 Comdty, CLH8^1.
_WRAPPING = re.compile(r"^(?:\w*[/:]|@)|(?:\.[A-Z]+|\s+COMDTY|\^\d)$")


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

    Example:
        >>> parse_contract("CLH8", pd.Timestamp("2017-06-01"))
        Contract(root='CL', year=2018, month=3)
    """
    text = _WRAPPING.sub("", str(code).strip().upper())
    found = next((match for form in _SPELLINGS if (match := form.fullmatch(text))), None)
    if found is None:
        return None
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


def skipped_contracts(contracts: list[Contract]) -> list[Contract]:
    """The contracts that a product's cycle of delivery months has between these, and they lack."""
    serials = {contract.serial for contract in contracts}
    one_apart = sum(serial + 1 in serials for serial in serials)
    monthly = one_apart >= 0.75 * (len(serials) - 1)
    cycle = set(range(12)) if monthly else {serial % 12 for serial in serials}
    return [
        Contract(contracts[0].root, serial // 12, serial % 12 + 1)
        for serial in range(min(serials), max(serials))
        if serial % 12 in cycle and serial not in serials
    ]

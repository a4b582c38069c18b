"""The keywords that settle an ambiguous file, and the notes that one reading gathers."""

import dataclasses
import re
import zoneinfo
from collections.abc import Iterable, Sequence
from typing import Any

from keras_commod.core.checks import one_of
from keras_commod.errors import DataError, SettingsError

_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
LINES_PER_PART = 10**8  # in a table joined from several sheets, the nth starts at n times this


@dataclasses.dataclass(frozen=True)
class Options:
    """See ``read_prices`` for what each means."""

    column: str | None = None
    symbol: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    interval_end: bool | None = None
    duplicates: str | None = None
    skip_unreadable: bool = False

    @classmethod
    def checked(cls, **keywords: Any) -> "Options":
        """Options from a user's keywords, or a ``SettingsError``."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in keywords:
            one_of("option", name, known)
        given = {name: value for name, value in keywords.items() if value is not None}
        for name, value in given.items():
            if name in ("dayfirst", "interval_end", "skip_unreadable"):
                if not isinstance(value, bool):
                    raise SettingsError(f"{name} must be True or False, not {value!r}.")
            elif isinstance(value, bool) or not isinstance(value, str | int):
                raise SettingsError(f"{option(name)} must be text, not {value!r}.")
            else:
                given[name] = str(value)
        if given.get("decimal", ".") not in (".", ","):
            raise SettingsError(
                f"{option('decimal')} must be '.' or ',', not {given['decimal']!r}."
            )
        one_of("duplicates rule", given.get("duplicates", "last"), ("first", "last", "mean"))
        if "timezone" in given and given["timezone"] not in zoneinfo.available_timezones():
            raise SettingsError(
                f"Unknown {option('timezone')} {given['timezone']!r}. Give a name such as "
                "Europe/Berlin or America/Chicago."
            )
        if "delimiter" in given:
            mark = _NAMED_DELIMITERS.get(given["delimiter"], given["delimiter"])
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
                raise SettingsError(
                    f"{option('delimiter')} must be one character, tab or space, not {mark!r}."
                )
            given["delimiter"] = mark
        return cls(**given)


@dataclasses.dataclass
class Notes:
    """What was skipped, merged or reordered. The ``serious`` ones also become warnings."""

    skip_unreadable: bool = False
    unit: str = "line"
    parts: Sequence[str] = ()  # the sheets or files that were joined
    all: list[str] = dataclasses.field(default_factory=list)
    serious: list[str] = dataclasses.field(default_factory=list)

    def add(self, note: str) -> None:
        if note not in self.all:
            self.all.append(note)

    def warn(self, note: str) -> None:
        if note not in self.all:
            self.serious.append(note)
        self.add(note)

    def extend(self, other: "Notes") -> None:
        for note in other.all:
            (self.warn if note in other.serious else self.add)(note)

    def unreadable(self, lines: Sequence[int], problem: str, remedy: str = "") -> None:
        """Stop at what cannot be read, or leave it out with a warning if that was asked for."""
        where = self.at(lines[:1])
        found = f"{where[0].upper()}{where[1:]}: {problem}."
        if len(lines) > 1:
            found += f" The same goes for {self.at(lines[1:])}."
        if not self.skip_unreadable:
            raise DataError(
                f"{found} Correct the file{remedy}, or leave out what cannot be read with "
                "skip_unreadable=True (--skip-unreadable)."
            )
        self.warn(f"{found} Left out.")

    def at(self, lines: Sequence[int]) -> str:
        """Such as ``line 4`` or ``lines 4, 9 and 12 more``."""
        shown = [self._place(line) for line in (*lines[:5], lines[-1])]
        if len(lines) == 1:
            return f"{self.unit} {shown[0]}"
        if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
            return f"{self.unit}s {shown[0]} to {shown[-1]}"
        more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
        return f"{self.unit}s {', '.join(shown[:-1])}{more}"

    def _place(self, line: int) -> str:
        part, line = divmod(line, LINES_PER_PART) if line > 0 else (0, line)
        return f"{line} of {quoted(self.parts[part])}" if self.parts else str(line)


def option(name: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"


def quoted(cell: object, longest: int = 70) -> str:
    """A cell for a message: short, and with control codes escaped."""
    text = str(cell).strip()
    return repr(text if len(text) <= longest else f"{text[: longest - 3]}...")


def abbreviates(wanted: str, name: str) -> bool:
    """Whether ``wanted`` is the start of a long name and three dots, as messages show it."""
    start = re.sub(r"(\.\.\.|\u2026)$", "", wanted.strip())
    return start != wanted.strip() and name.casefold().startswith(
        " ".join(start.split()).casefold()
    )


def listed(names: Iterable[object], most: int = 100) -> str:
    """Names for a message, long enough to be told apart and typed back."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(quoted(name, 250) for name in every[:most]) + more

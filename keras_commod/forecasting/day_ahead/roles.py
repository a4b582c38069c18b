"""Telling load, solar and wind forecasts by the names that exchanges and grids give them."""

import functools
import re
from collections.abc import Mapping, Sequence

import pandas as pd

ROLES = ("load", "solar", "wind")
REMEDY = (
    " It reads one forecast each of load, solar and wind: name a column so, or teach it another "
    "input with update."
)
_WORDS = {
    "load": r"\b(load|demand[ae]?|consum\w*|consommation|(netz|residual)?last|\w*verbrauch)\b",
    "solar": r"\b(sol[ae]\w*|pv|(ph|f)otovolt\w*|sun)\b",
    "wind": r"\b(wind\w*|[eé][oó]li\w*|viento|onshore|offshore)\b",
}
# Outcomes and later forecasts are not known before the auction, and the rest are not in watts.
_OTHER = (
    r"\b(actuals?|real\w*|intraday|current|price|preis|speed|capacity|error|last (day|week|year))\b"
)


@functools.lru_cache(1024)
def _role(name: str) -> tuple[str | None, str]:
    """A column's role, and whether it is the ``whole``, a part by name, or a ``mixture``."""
    words = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()
    found = [role for role in ROLES if re.search(_WORDS[role], words)]
    if not found or re.search(_OTHER, words):
        return None, ""
    if len(found) > 1 or re.search(r"residual|\bnet\b", words):
        return ("load" if "load" in found else "wind"), "mixture"
    part = re.search(r"(on|off) ?shore", words) if found == ["wind"] else None
    return found[0], part[1] if part else "whole"


def _sources(names: Sequence[str]) -> dict[str, list[str]]:
    """The columns that make each role: its total, then any of onshore and offshore wind.

    Residual load, or wind and solar as one, serves where there is nothing better.
    """
    found = {}
    for role in ROLES:
        ordered = sorted(names, key=lambda name: name.lower() != role)[::-1]
        kinds = {_role(name)[1]: name for name in ordered if _role(name)[0] == role}
        best = [kinds[kind] for kind in ("whole", "on", "off") if kind in kinds]
        if kinds:
            found[role] = best or [kinds["mixture"]]
    return found


def by_role(given: Mapping[str, pd.Series], own: Sequence[str] = ()) -> dict[str, pd.Series]:
    """The inputs with each role's columns as one series, whose own name says what it was made of.

    Those that a model knows by their ``own`` names take no role.
    """
    inputs = {name: values for name, values in given.items() if len(values) or name in own}
    for role, names in _sources([name for name in inputs if name not in own]).items():
        parts = [inputs.pop(name) for name in names]
        if len(parts) > 1:
            parts = [part.groupby(level=0).mean() for part in parts]  # an hour may come twice
            whole = [parts.pop(0)] if _role(names[0])[1] == "whole" else []
            added = functools.reduce(pd.Series.add, parts).dropna()
            # A total holds its parts, so they count only before it starts.
            parts = [
                pd.concat([added[added.index < whole[0].index[0]], *whole]) if whole else added
            ]
        label = role if names == [role] else f"{role} (from {' and '.join(map(repr, names))})"
        inputs[role] = parts[0].rename(label)
    return inputs


def notes(labels: Sequence[str] | None, names: Sequence[str], drivers: Sequence[str]) -> list[str]:
    """Which inputs a model with roles has used; ``names`` are its inputs known ahead."""
    if labels is None:
        return []
    if used := [*filter(None, labels), *names[len(ROLES) :], *drivers]:
        return [f"Inputs used: {', '.join(used)}."]
    return [
        "Inputs used: none. Forecasts of load, solar or wind, as known_ahead= (--known-ahead), "
        "would make it sharper."
    ]

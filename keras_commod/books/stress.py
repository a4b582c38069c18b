"""Stresses: what a book gains at once from typed shocks, or from past days replayed."""

import datetime
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.books.lines import Line
from keras_commod.books.positions import Positions, market_key, resolve_lines
from keras_commod.books.risk_factors import Factor, Factors
from keras_commod.books.risk_marks import Marks
from keras_commod.errors import DataError, SettingsError
from keras_commod.markets.series.checks import as_date
from keras_commod.reading.options import listed

_SIZE = r"[-+]?\s*(?:\d+\.?\d*|\.\d+)\s*%?"
_SHOCK = re.compile(rf"(.+?)(?:\s+(level|slope|spread))?[\s=]+({_SIZE})", re.IGNORECASE)
_DAYS = re.compile(r"(\d{4}-[\d-]+)(?:\s*(?:\.\.|to)\s*(\d{4}-[\d-]+))?")
_FORMS = (
    "Write 'CL -10%', 'CL +5', 'CL M01 +5', 'CL slope +5%', 'BZ less CL +3', 'all -10%', several "
    "of those with commas between, a past day such as 2020-03-09, or 2020-02-21..2020-03-31."
)


def stress(positions: Positions, shocks: Any, names: Iterable[str]) -> pd.DataFrame:
    """The table of ``Book.stress``. ``names`` are all the markets that were given."""
    texts, names = _named(shocks), list(names)
    windows = {name: _window(text) for name, text in texts.items()}
    since = min([positions.today, *(window[0] for window in windows.values() if window)])
    factors, rows = Factors(positions, since), {}
    marks = Marks(factors, positions.held_lines(), factors.today)
    markets = {k: [x for x in marks.lines if x.market == k] for k in positions.markets}
    for name, text in texts.items():
        if window := windows[name]:
            changes = {k: _replayed(one, *window) for k, one in factors.by_market.items()}
        else:
            changes = _typed(text, factors, names)
        prices = marks.prices((k, one[None, None]) for k, one in changes.items())[0]
        gains = {k: marks.gain(prices, 0, lines).item() for k, lines in markets.items() if lines}
        rows[name] = {"gain": sum(gains.values()), "currency": positions.currency, **gains}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("stress")


def usual_shocks(positions: Positions) -> list[str]:
    """Each commodity 20% down and up, each exchange rate 10%, and all commodities together."""
    sizes = {name: 10 if one.is_rate else 20 for name, one in positions.markets.items()}
    sizes |= {"all": 20} if list(sizes.values()).count(20) > 1 else {}
    return [f"{name} {sign}{size}%" for name, size in sizes.items() for sign in "-+"]


def _named(shocks: Any) -> dict[str, str]:
    """Each stress as text, by its name."""
    if isinstance(shocks, Mapping) and not any(map(_is_size, shocks.values())):
        named = {str(name): _text(one) for name, one in shocks.items()}
    else:
        texts = map(_text, shocks if isinstance(shocks, list) else [shocks])
        named = {text: text for text in texts}
    if not named:
        raise SettingsError(f"No stress is given. {_FORMS}")
    return named


def _is_size(value: Any) -> bool:
    return isinstance(value, Real) or bool(re.fullmatch(_SIZE, str(value).strip()))


def _text(shock: Any) -> str:
    if isinstance(shock, datetime.date):
        return f"{shock:%Y-%m-%d}"
    if isinstance(shock, tuple | list):
        parts = list(map(_text, shock))
        return (".." if all(map(_DAYS.fullmatch, parts)) else ", ").join(parts)
    if not isinstance(shock, Mapping):
        return str(shock).strip()
    for target, size in shock.items():
        if isinstance(size, float) and 0 < abs(size) < 1:
            raise SettingsError(
                f"The shock {size:g} to {target} may be a share or a price. Write it as text: "
                f"'{100 * size:+g}%', or '{size:+g}' as the market is quoted."
            )
    return ", ".join(
        _text({f"{target} {kind}": one for kind, one in size.items()})
        if isinstance(size, Mapping)
        else f"{target} {size}"
        for target, size in shock.items()
    )


def _window(text: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and last day whose moves are replayed, if ``text`` is a date or two."""
    if not (found := _DAYS.fullmatch(text)):
        return None
    last = as_date("A stress", found[2] or found[1], end_of_period=True)
    return as_date("A stress", found[1]), last.normalize()


def _replayed(factor: Factor, first: pd.Timestamp, last: pd.Timestamp) -> np.ndarray:
    """Today's contracts' changes, if each moves as those in its tenor did, rolls aside."""
    own, name = factor.own, factor.market.name
    before, stop = own.dates.searchsorted(first) - 1, own.dates.searchsorted(last, "right")
    if (
        before < 0
        or first > own.dates[-1]
        or not len(pd.bdate_range(first, last)) + stop - before - 1 > 0
    ):
        dates = factor.market.prices.index if own.expiries[0] is None else own.dates
        raise DataError(
            f"{name} has no moves from {first.date()} to {last.date()}; its usable rows are from "
            f"{dates[0].date()} to {dates[-1].date()}. Replay other days, or give a longer history."
        )
    prices = np.vstack([own.prices[before : stop - 1], own.quoted[stop - 1]])  # may end below zero
    then, now = own.layout.moving_columns(own.rolls[before + 1 : stop])
    days = np.arange(len(then))[:, None]
    growth = np.prod(prices[days + 1, now] / prices[days, then], axis=0)
    forwards = factor.forwards(len(factor.history) - 1)
    return np.asarray(forwards * (growth[np.arange(len(forwards)).clip(0, len(growth) - 1)] - 1))


def _typed(text: str, factors: Factors, names: list[str]) -> dict[str, np.ndarray]:
    """Each market's contracts' changes. Shocks to one market add up."""
    changes = {name: np.zeros(one.contracts) for name, one in factors.by_market.items()}
    for part in re.split(r"(?<=[\d%])\s*[,;]\s*(?!\d+%?(?:$|[,;]))", text):
        if not (found := _SHOCK.fullmatch(part)):
            raise SettingsError(f"The stress {part!r} cannot be read. {_FORMS}")
        relative, size = "%" in found[3], float(re.sub(r"[\s%]", "", found[3]))
        legs = _legs(found[1], factors, names)
        moved = [(factors.by_market[k], code, share) for k, code, share in legs if k in changes]
        if not relative and len({factor.market.quote for factor, *_ in moved}) > 1:
            raise SettingsError(f"The markets of {part!r} are quoted differently. Give it in %.")
        for factor, contract, share in moved:
            weights = _weights(factor, contract, (found[2] or "").lower() == "slope", factors)
            unit = factor.forwards(factors.today) / 100 if relative else 1
            changes[factor.market.name] += size * share * weights * unit
    return changes


def _legs(target: str, factors: Factors, names: list[str]) -> list[tuple[str, str, float]]:
    """The market, any contract, and the share of the shock. A spread's legs take half each."""

    def leg(text: str) -> tuple[str, str] | None:
        for market, contract in ((text, ""), text.rpartition(" ")[::2]):
            if key := market_key(market.strip(), names):
                return key, contract
        return None

    for cut in re.finditer(r"\s+less\s+|\s*-\s*", "" if market_key(target, names) else target):
        if long := leg(target[: cut.start()]):
            rest = target[cut.end() :]
            if short := leg(rest) or (long[1] and (long[0], rest)):
                return [(*long, 0.5), (*short, -0.5)]
    if alone := leg(target):
        return [(*alone, 1.0)]
    if target.lower() == "all":
        return [(k, "", 1.0) for k, one in factors.positions.markets.items() if not one.is_rate]
    raise SettingsError(f"A stress names {target!r}, and the markets are {listed(names)}. {_FORMS}")


def _weights(factor: Factor, contract: str, slope: bool, factors: Factors) -> np.ndarray:
    """Each contract's share of a shock. A slope's grows from none at the front to all a year on."""
    market, places = factor.market, factor.front[factors.today] + np.arange(factor.contracts)
    if not (contract or slope):
        return np.ones(len(places))
    if market.expiries is None:
        raise SettingsError(f"{market.name} has no contracts to move apart. Shock its level.")
    ends = market.expiries.iloc[places.clip(0, len(market.expiries) - 1)]
    if slope:
        return np.asarray(np.minimum((ends - ends.iloc[0]).dt.days / 365, 1))
    today, line = factors.positions.today, Line(0, market.name, "future", contract, 1.0)
    try:
        line = resolve_lines([line], factors.positions.markets, today)[0]
    except DataError:
        raise SettingsError(
            f"A stress names {contract!r}, which is not on the curve of {market.name}. Write a "
            f"contract such as {ends.index[0]}, or a tenor such as M01."
        ) from None
    return np.asarray(ends.index == line.contract, float)

"""A book set against its markets: quantities in units, contracts by name, and one currency."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypedDict

import pandas as pd

from keras_commod.books.lines import Line, each_line
from keras_commod.books.market import Market, checked_market
from keras_commod.books.money import conversion, currency_code
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, DataWarning, SettingsError, warn
from keras_commod.markets.curves.columns import same_product
from keras_commod.markets.curves.tenors import tenor_numbers
from keras_commod.markets.products.contract_codes import parse_contract
from keras_commod.markets.products.registry import find_futures, is_common_name
from keras_commod.markets.rolling.expiries import front_positions, parse_contracts
from keras_commod.markets.series.checks import as_date
from keras_commod.markets.series.steps import typical_step
from keras_commod.reading.options import listed, quoted

_WEEK = pd.Timedelta(days=7)


class MarketOptions(TypedDict, total=False):
    """The keywords of ``resolve``, which every method of a ``Book`` takes."""

    currency: str | None
    units: Mapping[str, str] | None
    as_of: Any
    repair: bool


@dataclasses.dataclass(frozen=True)
class Positions:
    """A book's lines and markets, checked against each other.

    Attributes:
        lines: Every line, in units and with its market's key. Some may not be open ``today``.
        markets: Those of the lines, then the exchange rates that they need.
        today: The last date of the lines' markets.
        currency: That of the results.
        warnings: What the checks found, which has been warned of too.
    """

    lines: list[Line]
    markets: dict[str, Market]
    today: pd.Timestamp
    currency: str
    warnings: list[str]

    @property
    def open_lines(self) -> list[Line]:
        """The lines that are held today."""
        return [line for line in self.lines if line.is_open(self.today)]

    @property
    def notes(self) -> list[str]:
        """How the markets' data was read."""
        return [*self.assumptions, *(note for one in self.markets.values() for note in one.notes)]

    @property
    def assumptions(self) -> list[str]:
        """A sentence, if a market's currency had to be assumed. It belongs beside the answer."""
        names = listed(name for name, market in self.markets.items() if market.currency_assumed)
        remedy = "For another currency, give units= (--unit)."
        return [f"Prices of {names} are taken to be in {self.currency}. {remedy}"] if names else []

    def held_lines(self) -> list[Line]:
        """``open_lines``, with an error if there are none, and a warning of any that open later."""
        today = self.today.date()
        if not (lines := self.open_lines):
            raise DataError(f"No line of the book is open on {today}. Check opened and closed.")
        if later := [line for line in self.lines if line.opened and line.opened > self.today]:
            problem = f"It is after the markets' last date, {today}, so the result leaves it out"
            remedy = f"({counted(len(later), 'such line')}). To count it, empty the cell."
            warn(str(later[0].error("opened", f"{problem} {remedy}")))
        return lines

    def money(self, name: str, rates: Mapping[str, Any] | None = None) -> Any:
        """What a quoted 1 of a market is in ``currency``, at ``rates`` by name or else today's."""
        factor = self.markets[name].scale
        for rate, power in self.markets[name].conversion:
            value = self.markets[rate].prices.iloc[-1] if rates is None else rates[rate]
            factor = factor * (self.markets[rate].scale * value) ** power
        return factor


@contextlib.contextmanager
def keeping_warnings(kept: list[str]) -> Iterator[None]:
    """Add the block's warnings about data to ``kept``, for a report. Each still shows, once."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield
    finally:
        for warning in caught:
            if str(warning.message) not in kept:
                kept += [str(warning.message)] * (warning.category is DataWarning)
                warnings.warn(warning.message, stacklevel=4)


def resolve(
    lines: Sequence[Line],
    markets: Mapping[str, Any],
    currency: str | None = None,
    units: Mapping[str, str] | None = None,
    as_of: Any = None,
    repair: bool = False,
) -> Positions:
    """Check the markets that ``lines`` need, then the lines. No other market is looked at."""
    if not isinstance(markets, Mapping) or not all(isinstance(key, str) for key in markets):
        raise SettingsError("markets must be a dict by name, such as {'CL': curves}.")
    if not isinstance(units or {}, Mapping):
        raise SettingsError(f"units must be by market, such as {{'ZC': 'cents'}}, not {units!r}.")
    keys = {name: market_key(name, markets) for name in {line.market for line in lines}}
    stated = {market_key(name, markets): unit for name, unit in (units or {}).items()}
    if None in stated:
        raise SettingsError(f"units names a market that is none of {listed(markets)}. Correct it.")

    def with_key(line: Line) -> Line:
        if (key := keys[line.market]) is None:
            known = f"The markets are {listed(markets, 20) or 'none'}"
            problem = f"{quoted(line.market)} is unknown. {known}. Correct it, or add its prices."
            raise line.error("market", problem)
        return dataclasses.replace(line, market=key)

    lines, found = each_line(with_key, lines), list[str]()
    until = None if as_of is None else as_date("as_of", as_of, end_of_period=True)
    with keeping_warnings(found):
        own = {
            name: checked_market(name, markets[name], stated.get(name), until, repair)
            for name in dict.fromkeys(line.market for line in lines)
        }
        # A monthly row may be dated before or after the day on which it became known.
        daily = [m for m in own.values() if typical_step(m.prices.index) <= _WEEK]
        today = max(market.last_date for market in daily or own.values())
        currency = _results_currency(currency, own.values())
        for name, market in list(own.items()):
            if not market.currency:
                market = dataclasses.replace(market, currency=currency, currency_assumed=True)
            rates = conversion(name, market.currency, currency, markets)
            own[name] = dataclasses.replace(market, conversion=rates)
            for rate in (rate for rate, _ in rates if rate not in own):
                own[rate] = checked_market(rate, markets[rate], stated.get(rate), today, repair)
        for market in own.values():
            _warn_if_stale(market, today)
        lines = resolve_lines(lines, own, today)
    return Positions(lines, own, today, currency, found)


def market_key(name: str, keys: Iterable[str]) -> str | None:
    """The key that ``name`` means: itself, in another case, or its product's other spelling."""
    if name in (keys := list(keys)):
        return name
    found = [key for key in keys if key.casefold() == name.casefold()]
    if not found and (product := find_futures(name)):
        # "wheat" is not taken for ZW: it would lose the product's lot and unit.
        found = [key for key in keys if find_futures(key) == product]
        found = [key for key in found if not is_common_name(key, product)]
    return found[0] if len(found) == 1 else None


def resolve_lines(
    lines: Sequence[Line], markets: Mapping[str, Market], today: pd.Timestamp
) -> list[Line]:
    """The lines with lots in units, and each future with its contract and expiry."""
    levels = {name: market.prices.iloc[-60:].abs().median() for name, market in markets.items()}
    futures: dict[tuple[str, str], dict[str, Any]] = {}
    doubtful = []

    def resolved(line: Line) -> Line:
        market, changes = markets[line.market], dict[str, Any]()
        if line.in_lots:
            if market.product is None:
                raise line.error(
                    "quantity",
                    f"The lot of {quoted(market.name)} is unknown. Give the quantity in units, or "
                    "name the market by its product's code.",
                )
            changes = {"quantity": line.quantity * market.product.lot_size, "in_lots": False}
        if line.type == "future":
            if (key := (line.market, line.period)) not in futures:
                futures[key] = _future(line, market, today)
            changes |= futures[key]
            if changes.get("end", today) < today.normalize() and line.is_open(today):
                raise line.error(
                    "period",
                    f"{changes['contract']} expired on {changes['end'].date()}. Remove the line, "
                    "roll it to a later contract, or give the date on which it was closed.",
                )
        level = levels[line.market]
        if 30 * level < line.price < 300 * level or level / 300 < line.price < level / 30:
            doubtful.append(line)
        return dataclasses.replace(line, **changes)

    lines = each_line(resolved, lines)
    for line in doubtful[:3]:
        market = markets[line.market]
        problem = f"{line.price:g} is far from {market.name}'s {levels[line.market]:g}."
        warn(str(line.error("price", f"{problem} Quote it as the market is, in {market.quote}.")))
    return lines


def _future(line: Line, market: Market, today: pd.Timestamp) -> dict[str, Any]:
    """The fields of a future's contract. Without expiries, tenor 1 is the price itself."""
    text, expiries = line.period.removesuffix(" 00:00:00"), market.expiries
    columns = [] if market.curves is None else list(map(str, market.curves.columns))
    numbered = re.fullmatch(r"M?0*([1-9]\d?)", text, re.IGNORECASE)
    tenor = int(numbered[1]) if numbered else 0
    if text in columns and not numbered:
        tenor = (tenor_numbers(columns) or range(1, len(columns) + 1))[columns.index(text)]
    if expiries is None:
        if tenor == 1:
            return {"tenor": 1}
        problem = f"{quoted(market.name)} has no contracts. Give its curve, or write a swap."
        raise line.error("period", problem)
    front = int(front_positions(pd.DatetimeIndex([today]), expiries)[0])
    place = front + tenor - 1 if tenor else len(expiries)
    if not tenor and (wanted := parse_contract(text, today)):
        serials = [contract.serial for contract in parse_contracts(expiries)]
        own = market.product.code if market.product else wanted.root
        if wanted.serial in serials and (not wanted.root or same_product(wanted.root, own)):
            place = serials.index(wanted.serial)
    if place >= len(expiries):
        example = expiries.index[min(front + 1, len(expiries) - 1)]
        problem = f"is no contract of {market.name}. Write one such as {example}, or a tenor: M01."
        raise line.error("period", f"{quoted(text)} {problem}")
    contract, expiry = expiries.index[place], expiries.iloc[place]
    if market.curve is not None and expiry > expiries[market.curve.index[-1]]:
        problem = f"is past the curve's last contract, {market.curve.index[-1]}."
        raise line.error("period", f"{contract} {problem} Give a longer curve.")
    return {"contract": contract, "tenor": tenor, "start": expiry, "end": expiry}


def _results_currency(given: str | None, markets: Iterable[Market]) -> str:
    if given is not None:
        return currency_code(given)
    known = sorted({market.currency for market in markets} - {""})
    if len(known) > 1:
        raise SettingsError(
            f"The markets are quoted in {' and '.join(known)}. Name the currency of the results, "
            f"as currency={known[0]!r} (--currency)."
        )
    return known[0] if known else "USD"


def _warn_if_stale(market: Market, today: pd.Timestamp) -> None:
    slack = _WEEK + 2 * typical_step(market.prices.index)
    for what, table in (("prices", market.prices), ("curves", market.curves)):
        if table is not None and today - table.index[-1] > slack:
            warn(
                f"The {what} of {market.name} end on {table.index[-1].date()}, and the book is "
                f"valued on {today.date()}. Give newer ones, or an earlier as_of (--as-of)."
            )
            return

"""The money that a market is quoted in, and the exchange rates that convert it."""

import re
from collections.abc import Iterable

from keras_commod.errors import DataError, SettingsError
from keras_commod.markets.products.futures import Futures
from keras_commod.markets.products.price_units import price_unit

# Exchange rates by market name, each with the power, 1 or -1, that it is multiplied in with.
Conversion = tuple[tuple[str, int], ...]

# A list, since COPPER and COFFEE have six letters too.
_CURRENCIES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|CNH|HKD|SGD|INR|KRW|TWD|THB|MYR|IDR|PHP|VND|BRL|MXN|ARS|"
    "CLP|COP|PEN|ZAR|NGN|EGP|KES|MAD|AED|SAR|ILS|TRY|RUB|UAH|KZT|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON"
)
_WORDS = {"dollars": "USD", "euros": "EUR", "pounds": "GBP", "pence": "GBP cents"}
_SYMBOLS = {"GBp": "GBP cents", "GBX": "GBP cents", "USc": "USD cents", "USX": "USD cents"}


def currency_code(text: object) -> str:
    """A user's currency, in capitals."""
    if not isinstance(text, str) or not re.fullmatch("[A-Za-z]{3}", text):
        raise SettingsError(f"currency must be a code such as 'USD' or 'EUR', not {text!r}.")
    return text.upper()


def currency_pair(name: str) -> tuple[str, str] | None:
    """``("EUR", "USD")`` for a market named ``EURUSD``: the dollars that one euro costs."""
    found = re.fullmatch(rf"({_CURRENCIES})[ /_-]?({_CURRENCIES})(?:=X)?", name.upper())
    return (found[1], found[2]) if found else None


def quoted_in(
    name: str, product: Futures | None, price: float, stated: str | None
) -> tuple[float, str, str]:
    """What turns a market's prices into whole units, their currency if known, and any note."""
    pair = currency_pair(name)
    currency = pair[1] if pair else product.currency if product else ""
    if stated is not None:
        text = _SYMBOLS.get(str(stated)) or _WORDS.get(str(stated).lower(), str(stated))
        found = re.fullmatch(r"([A-Z]{3})? ?(CENTS)?", text.strip().upper())
        if not found or not found[0]:
            raise SettingsError(
                f"The unit of {name!r} is {stated!r}. Give 'cents', 'dollars', 'pence', a currency "
                "such as 'EUR', or its hundredths as 'EUR cents'."
            )
        return 0.01 if found[2] else 1.0, found[1] or currency, ""
    if product is None:
        return 1.0, currency, ""
    if (unit := price_unit(product, price)).in_doubt:
        raise DataError(
            f"Is {name} quoted in cents or in dollars? A price of {price:g} a {product.unit} "
            f"leaves that in doubt. Say which, as units={{{name!r}: 'cents'}} or --unit "
            f"{name}=cents; or 'dollars', or a currency's code."
        )
    return unit.scale, currency, unit.note


def conversion(market: str, source: str, target: str, names: Iterable[str]) -> Conversion:
    """The rates among ``names`` that turn ``source`` into ``target``, directly or by a third."""
    if source == target:
        return ()
    legs = {}
    for name in names:
        if pair := currency_pair(name):
            legs[pair], legs[pair[::-1]] = (name, 1), (name, -1)
    if (source, target) in legs:
        return (legs[source, target],)
    for first, third in legs:
        if first == source and (third, target) in legs:
            return legs[source, third], legs[third, target]
    raise DataError(
        f"{market} is quoted in {source}, and results are in {target}. Add a market named "
        f"{target}{source}, with the {source} that one {target} costs, or {source}{target}."
    )

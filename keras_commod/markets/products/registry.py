"""The table of products, a user's additions to it, and the ways in which vendors spell a code."""

import functools
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keras_commod.errors import SettingsError
from keras_commod.markets.products.futures import Futures

PRODUCTS_VARIABLE = "KERAS_COMMOD_PRODUCTS"  # names a user's own file of products

_VENUE = re.compile(r"^(?:CHRIS/([A-Z]+)_|([A-Z_]+):|[/@])", re.IGNORECASE)
# A vendor may name any exchange of the same group. Other exchanges use the same symbols for
# other goods: RB is rebar in Shanghai, and W is white sugar on ICE.
_GROUPS = [
    re.compile(r"CME|GLOBEX|NYMEX|NYM|COMEX|CMX|E?CBOT|CBT|KCBT"),
    re.compile(r"ICE|IPE|IFEU|ICE(FUTURES)?(EU|EUR|EUROPE)"),
    re.compile(r"ICE|NYBOT|IFUS|ICE(FUTURES)?US"),
]
_VENDOR_SUFFIXES = [
    re.compile(r"(?<=[A-Z])c[1-9]\d?$"),  # Cc1 is corn, and CC1 is cocoa
    re.compile(r"(?:=F|\.F|\.[CNV]\.\d+|[1-9]!|\s*([1-9]\d?)?\s+COMDTY)$", re.IGNORECASE),
    re.compile(r"A\s+COMDTY$", re.IGNORECASE),  # the active contract
]
# A bare tenor, after two characters or more: B0 and C3 are propane, and rb2405 is a contract.
_TENORS = [re.compile(rf"(?<=[^\W_]{{2}})[\s._-]*{digits}$") for digits in ("[1-9]", r"(?!00)\d\d")]
# Carbon, Bloomberg's long gilt, and what may be gold's GC1.
_LOOKALIKES = re.compile(r"(?i:CO2|G\s*[\dA]*\s+COMDTY)|Gc\d+")
_added: dict[str, Futures] = {}


def futures(code: str | Futures) -> Futures:
    """A futures product, with its listed months, last trading days, trading days and lot.

    Args:
        code: The exchange's code, a vendor's spelling of it (``"CL=F"``, ``"CL1 Comdty"``,
            ``"LCOc1"``), or the product's name (``"corn"``).

    Example:
        >>> gas = kc.futures("NG")
        >>> gas.lot_size, gas.unit, len(gas.expiries("2024-01-01", "2024-12-31"))
        (10000, 'MMBtu', 12)
    """
    product = find_futures(code)
    if product is None:
        raise SettingsError(f"Unknown product {code!r}. {known_codes()}")
    return product


def add_futures(code: str, **row: Any) -> Futures:
    """Add a product to the table for this process, so that its code works as the built-in ones do.

    A model that is fitted with the code is saved with the product's rule, and opens anywhere.

    Args:
        code: Capitals and digits. It replaces an earlier addition, or a vendor's symbol such as
            ``CO``, but no built-in product's own code.
        **row: ``months``, ``rule``, ``lot_size`` and ``unit``, and any other attribute of
            ``Futures``. A rule is a dict of the attributes of ``ExpiryRule``.

    Example:
        >>> kc.add_futures("ZO", months="HKNUZ", rule={"day": 14}, lot_size=5000, unit="bushel")
        <Futures ZO: ZO, months HKNUZ, lot 5,000 x bushel>
    """
    product = _users_product({**row, "code": code})
    _added[product.code] = product
    return product


def find_futures(code: object) -> Futures | None:
    """The product that ``code`` names, or ``None``. Another exchange's symbol names none."""
    if isinstance(code, Futures):
        return code
    return _find(code.strip()[:100], all_futures()) if isinstance(code, str) else None


def is_common_name(name: str, product: Futures) -> bool:
    """Whether ``name`` says only what the goods are, as "gold" does, and not whose contract."""
    words = [alias for alias in product.aliases if alias.islower()] + [product.name]
    return product in built_in_futures() and _key(re.sub(r"[\d.]+$", "", name)) in map(_key, words)


@functools.lru_cache(maxsize=1024)
def _find(code: str, products: tuple[Futures, ...]) -> Futures | None:
    names, venue = _by_name(products), _VENUE.match(code)
    bare, exchange = code[venue.end() if venue else 0 :], venue and (venue[1] or venue[2])
    for text in (code, bare):  # an added product's alias may include its exchange
        spellings = [text]
        if exchange or not _LOOKALIKES.fullmatch(bare):
            spellings += [suffix.sub("", text) for suffix in (*_VENDOR_SUFFIXES, *_TENORS)]
        if venue and venue[1]:  # CHRIS/ICE_B1 always ends with a tenor
            spellings.append(text.rstrip("0123456789"))
        for key in map(_key, spellings):
            if key in names and (text is code or not exchange or _lists(exchange, names[key], key)):
                return names[key]
    return None


def _lists(exchange: str, product: Futures, symbol: str) -> bool:
    """Whether a vendor's name for an exchange fits a product that it calls ``symbol``."""
    given = _key(exchange).removesuffix("DL")  # delayed quotes
    own = "NYMEX" if symbol == "BZ" else _key(product.exchange)  # NYMEX's copy of Brent
    return own in ("", given) or any(g.fullmatch(given) and g.fullmatch(own) for g in _GROUPS)


def all_futures() -> tuple[Futures, ...]:
    """The built-in products, then those of the user's file, then those added in this process."""
    path = os.environ.get(PRODUCTS_VARIABLE)
    own = {product.code: product for product in (_users_file(path) if path else ())}
    return (*built_in_futures(), *(own | _added).values())


@functools.cache
def built_in_futures() -> tuple[Futures, ...]:
    """The products that every installation has."""
    return tuple(map(Futures.from_row, _rows(Path(__file__).with_name("products.toml"))))


def known_codes() -> str:
    """The remedy for an unknown code."""
    codes = ", ".join(product.code for product in all_futures())
    return f"The product codes are {codes}; kc.add_futures or {PRODUCTS_VARIABLE} adds others."


def _rows(path: Path) -> list[dict[str, Any]]:
    sections = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    for code, row in sections.items():
        if not isinstance(row, Mapping):
            raise SettingsError(f"{code!r} stands outside a product. Put [CODE] above it.")
    return [{**row, "code": code} for code, row in sections.items()]


@functools.cache
def _users_file(path: str) -> tuple[Futures, ...]:
    try:
        return tuple(map(_users_product, _rows(Path(path).expanduser())))
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"{PRODUCTS_VARIABLE} names {path}, which is not usable: {error}"
        ) from None


def _users_product(row: Mapping[str, Any]) -> Futures:
    product = Futures.from_row(row)
    taken = _by_name(built_in_futures())
    for name in (product.code, *product.aliases):
        other = taken.get(_key(name))
        # A vendor's short symbol may well be another exchange's code.
        if other and (len(name) > 3 or _key(name) == other.code):
            raise SettingsError(
                f"{name!r} already means {other.name} ({other.code}). Choose another code or alias."
            )
    product.expiries()  # a rule that contradicts itself fails here, and not at its first use
    return product


@functools.lru_cache(maxsize=8)
def _by_name(products: tuple[Futures, ...]) -> dict[str, Futures]:
    """Codes outrank aliases, which outrank names. A later alias wins, and an earlier name."""
    names = {_key(p.name): p for p in reversed(products) if p.name}
    names |= {_key(alias): p for p in products for alias in p.aliases}
    return names | {_key(product.code): product for product in products}


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).upper()

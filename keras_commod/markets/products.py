"""The table of products, a user's additions to it, and the ways in which vendors spell a code."""

import functools
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from keras_commod.errors import SettingsError
from keras_commod.markets.futures import Futures

PRODUCTS_VARIABLE = "KERAS_COMMOD_PRODUCTS"  # names a user's own file of products

_VENDOR_PREFIX = re.compile(r"^(?:CHRIS/[A-Z]+_|[A-Z_]+:|[/@])", re.IGNORECASE)
_VENDOR_SUFFIXES = [
    re.compile(r"(?<=[A-Z])c\d+$"),  # Cc1 is corn, and CC1 is cocoa
    re.compile(r"(?:=F|\.F|\.[CNV]\.\d+|\d+!|\.?\d+|\s*\d*\s+COMDTY)$", re.IGNORECASE),
    re.compile(r"A\s+COMDTY$", re.IGNORECASE),  # the active contract
]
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
        code: Capitals and digits. It replaces an earlier addition, but no built-in product.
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
    """The product that ``code`` names, or ``None``."""
    if isinstance(code, Futures):
        return code
    if not isinstance(code, str):
        return None
    names = _by_name(all_futures())
    bare = _VENDOR_PREFIX.sub("", code.strip()[:100])
    spellings = [bare, *(suffix.sub("", bare) for suffix in _VENDOR_SUFFIXES)]
    return next((names[key] for key in map(_key, spellings) if key in names), None)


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
        return tuple(map(_users_product, _rows(Path(path))))
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"{PRODUCTS_VARIABLE} names {path}, which is not usable: {error}"
        ) from None


def _users_product(row: Mapping[str, Any]) -> Futures:
    product = Futures.from_row(row)
    taken = _by_name(built_in_futures())
    for name in (product.code, *product.aliases):
        if other := taken.get(_key(name)):
            raise SettingsError(
                f"{name!r} already means {other.name} ({other.code}). Choose another code or alias."
            )
    product.expiries()  # a rule that contradicts itself fails here, and not at its first use
    return product


@functools.lru_cache(maxsize=8)
def _by_name(products: tuple[Futures, ...]) -> dict[str, Futures]:
    """A code outranks another product's name, and an earlier product's name a later one's."""
    names = {_key(name): p for p in reversed(products) for name in (p.name, *p.aliases) if name}
    return names | {_key(product.code): product for product in products}


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).upper()

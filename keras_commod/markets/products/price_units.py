"""Whether a product's prices are in whole units of its currency or in hundredths."""

import dataclasses

from keras_commod.markets.products.futures import Futures

_MARGIN = 1.2  # a price within this ratio of a product's cents_above could be either


@dataclasses.dataclass(frozen=True)
class PriceUnit:
    """What one market's prices are quoted in.

    Attributes:
        product: With its ``currency``, ``unit`` and ``lot_size``.
        in_cents: Whether the prices are in hundredths of the currency.
        in_doubt: Whether their level fits both readings, or neither. ``in_cents`` is then the
            exchange's own way.
        note: What the user must be told; empty if the prices are quoted as the exchange's are.
    """

    product: Futures
    in_cents: bool
    in_doubt: bool = False
    note: str = ""

    @property
    def scale(self) -> float:
        """A price times this is in whole units of the currency."""
        return 0.01 if self.in_cents else 1.0

    @property
    def point_value(self) -> float:
        """What one lot gains, in whole units of the currency, when the price rises by 1."""
        return self.product.lot_size / (100 if self.in_cents else 1)


def price_unit(product: Futures, price: float) -> PriceUnit:
    """Tell cents from dollars by a typical recent ``price``.

    A product is worth from a hundredth of its ``cents_above`` to all of it. One that has no
    ``cents_above`` is taken as its exchange quotes it.

    Example:
        >>> silver = price_unit(kc.futures("SI"), 2450.0)
        >>> silver.in_cents, silver.point_value, silver.product.currency
        (True, 50.0, 'USD')
    """
    if product.cents_above is None:
        return PriceUnit(product, product.in_cents)
    ratio = abs(price) / product.cents_above
    in_doubt = not 0.01 <= ratio <= 100 or 1 / _MARGIN < ratio < _MARGIN
    in_cents = product.in_cents if in_doubt else bool(ratio > 1)
    if not in_doubt and in_cents == product.in_cents:
        return PriceUnit(product, in_cents)
    names = ("dollars", "cents")
    if product.currency not in ("", "USD"):
        names = (product.currency, f"hundredths of {product.currency}")
    taken = f"taken to be in {names[in_cents]} a {product.unit}"
    note = f"Prices of {product.code} near {price:g} are {taken}, unlike the exchange's."
    if in_doubt:
        note = (
            f"A price of {price:g} is unusual for {product.name or product.code}, in {names[0]} or "
            f"in {names[1]}, and may be of another product, currency or unit. It is {taken}, as "
            "the exchange's are."
        )
    return PriceUnit(product, in_cents, in_doubt, note)

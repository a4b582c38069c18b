"""Phrases that messages and reports share."""

import math
from typing import SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """Such as ``1 row`` or ``2,000 rows``."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def chance_text(chance: float) -> str:
    """Such as ``12%``. A small or large chance is not rounded to a certainty."""
    return "<1%" if chance < 0.005 else ">99%" if chance >= 0.995 else f"{chance:.0%}"


def amount_text(value: float) -> str:
    """A sum of money or a volume, such as ``96,474`` or ``71.5``. NaN is a dash."""
    return "-" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.5g}"


def price_format(size: float) -> str:
    """A format with enough decimals to show four figures of a number of this size."""
    decimals = 3 - math.floor(math.log10(size)) if size > 0 else 2
    return f"{{:,.{min(max(decimals, 0), 12)}f}}"

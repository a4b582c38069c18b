"""Phrases that messages and reports share."""

from typing import SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """Such as ``1 row`` or ``2,000 rows``."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"

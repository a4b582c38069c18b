"""The real price series that comes with the ``arch`` package."""

import pandas as pd


def wti() -> pd.Series:
    """Daily WTI spot prices for 1986 to 2019, in US dollars a barrel.

    They are published by the US Energy Information Administration, through FRED. Holidays have no
    row.

    Example:
        >>> prices = kc.datasets.wti()
    """
    from arch.data import wti as source

    return source.load().iloc[:, 0].dropna().rename("WTI").rename_axis("date")

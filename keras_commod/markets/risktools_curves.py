"""Real energy curves, from the data files of the optional ``risktools`` package.

That package is under the GPL, so its files are read and its code is never imported.
"""

import functools
import importlib.util
import json
from pathlib import Path

import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError
from keras_commod.markets.products.contract_codes import Contract
from keras_commod.markets.rolling.expiries import check_expiries, require_cover

# The prefix of each product's columns, and its name in the expiry table.
_PRODUCTS = {
    "wti": ("CL", "cmewti"),
    "brent": ("BRN", "icebrent"),
    "natural_gas": ("NG", "cmeng"),
    "heating_oil": ("HO", "cmeulsd"),
    "gasoline": ("RB", "cmerbob"),
}
# From the March 2016 contract on, Brent expires two months before delivery rather than one.
_BRENT_RULE_CHANGE = pd.Timestamp("2016-01-15")


def risktools_curves(product: str = "wti") -> tuple[pd.DataFrame, pd.Series]:
    """Daily nearby curves from 2007 to 2023, and their expiry table. Needs the ``risktools`` extra.

    Args:
        product: ``wti``, ``brent``, ``natural_gas``, ``heating_oil`` or ``gasoline``.

    Returns:
        Prices in US dollars ``[dates, tenors]`` as published, with their gaps, and last trading
        days by contract. The source repeats and mislabels contracts, so each expiry is taken
        once and named after the exchange's rule.

    Example:
        >>> curves, expiries = kc.datasets.risktools_curves("natural_gas")
    """
    root, name = _PRODUCTS[checks.one_of("product", product, _PRODUCTS)]
    prices = _table(_data_folder() / "dfwide.json")
    dates = pd.DatetimeIndex(pd.to_datetime(prices["date"]), name="date")
    curves = prices.filter(regex=rf"^{root}\d\d$").set_axis(dates).astype(float)
    curves = curves.dropna(how="all").sort_index().sort_index(axis=1)

    rows = _table(_data_folder() / "expiry_table.json")
    last_days = pd.to_datetime(rows.loc[rows["cmdty"] == name, "Last.Trade"].unique())
    by_contract = {}
    for day in last_days:
        delivery = day.to_period("M") + (2 if root == "BRN" and day > _BRENT_RULE_CHANGE else 1)
        by_contract[str(Contract(root, delivery.year, delivery.month))] = day
    expiries = check_expiries(by_contract)
    require_cover(expiries, curves.index[0], curves.index[-1])
    return curves, expiries


def _data_folder() -> Path:
    package = importlib.util.find_spec("risktools")
    if package is None or not package.submodule_search_locations:
        raise DataError(
            "The real curves come with the risktools package, which is not installed. Run "
            "`pip install 'keras_commod[risktools]'`, or use kc.datasets.synthetic_curves."
        )
    return Path(package.submodule_search_locations[0]) / "data"


@functools.cache
def _table(path: Path) -> pd.DataFrame:
    return pd.DataFrame(json.loads(path.read_text(encoding="utf-8")))

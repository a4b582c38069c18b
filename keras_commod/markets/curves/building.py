"""From prices by contract to nearby curves, constant-maturity curves or one continuous series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.markets.curves.contract_tables import by_contract
from keras_commod.markets.rolling.expiries import front_positions, require_cover

KINDS = ("nearby", "constant_maturity")
ADJUSTMENTS = ("ratio", "difference")

_MATURITY_STEP = 30
_MOST_TENORS = 1000
_SHARE_QUOTED = 0.8  # of the dates, for a tenor to be on the curve by default


def build_curves(
    contracts: Any,
    expiries: Any = None,
    *,
    kind: str = "nearby",
    tenors: int | None = None,
    maturities: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Futures curves ``[dates, tenors]`` from the prices of contracts.

    Args:
        contracts: A DataFrame with a column per contract; a dict of contract to Series; a long
            DataFrame with columns ``date``, ``contract`` and ``price``; or nearby columns
            (``CL01``, ``CL02`` ...), which need ``expiries``.
        expiries: A product's code, or last trading days by contract. Without them see
            ``infer_expiries``.
        kind: ``"nearby"`` gives the nearest contracts, ``M01``, ``M02`` ...
            ``"constant_maturity"`` interpolates linearly to ``30d``, ``60d`` ... before expiry.
            A maturity before the first contract takes its price, and one beyond the last stays
            empty, each with a note.
        tenors: How many columns. The default is as many as four dates in five can fill.
        maturities: Days to expiry, for constant maturities other than the 30-day steps.

    Example:
        >>> curves = kc.build_curves({"CLH24": march, "CLJ24": april, "CLK24": may}, tenors=2)
    """
    checks.one_of("kind", kind, KINDS)
    if tenors is not None:
        checks.whole_number("tenors", tenors, 1, _MOST_TENORS)
    if maturities is not None and (kind == "nearby" or tenors is not None):
        raise SettingsError("maturities needs kind='constant_maturity', and replaces tenors.")
    table, schedule = _from_first_front(*by_contract(contracts, expiries))
    if kind == "nearby":
        curves = _nearby(table, schedule, tenors)
    else:
        curves = _constant_maturity(table, schedule, tenors, maturities)
    empty = curves.isna()
    if empty.all().any():
        raise DataError(
            f"No contract is quoted as far out as {curves.columns[empty.all()][0]}. Ask for "
            "fewer tenors."
        )
    if empty.any(axis=None):
        warn(
            f"No contract is quoted for {counted(empty.sum().sum(), 'cell')} on "
            f"{empty.any(axis=1).sum()} of {len(curves)} dates (first on "
            f"{curves.index[empty.any(axis=1)][0].date()}). Such cells stay empty rather than be "
            "extrapolated."
        )
    return curves.dropna(how="all")


def continuous_series(
    contracts: Any,
    expiries: Any = None,
    *,
    tenor: int = 1,
    adjust: str = "ratio",
    roll_days: int = 0,
) -> pd.Series:
    """One price series without roll jumps: every change is that of a single contract.

    The last price is the real one. Earlier prices are adjusted for the rolls after them, so use
    their changes and not their level.

    Args:
        contracts: As for ``build_curves``.
        expiries: As for ``build_curves``.
        tenor: Which contract to hold; 1 is the nearest.
        adjust: ``"ratio"`` keeps relative changes. ``"difference"`` keeps price changes, and
            allows prices below zero.
        roll_days: Roll this many business days before the last trading day.

    Example:
        >>> kc.Forecaster().fit(kc.continuous_series(contracts, roll_days=5))
    """
    checks.whole_number("tenor", tenor, 1, _MOST_TENORS)
    checks.whole_number("roll_days", roll_days, 0, 250)
    checks.one_of("adjust", adjust, ADJUSTMENTS)
    table, schedule = _from_first_front(*by_contract(contracts, expiries))
    held = front_positions(table.index, schedule - pd.offsets.BDay(roll_days)) + tenor - 1
    values = np.pad(table.to_numpy(), ((0, 0), (0, tenor)), constant_values=np.nan)
    quoted = np.isfinite(values[np.arange(len(table)), held])
    if not quoted.any():
        raise DataError(f"No contract is quoted at tenor {tenor}. Choose a nearer one.")
    if not quoted.all():
        warn(
            f"The held contract has no price on {counted((~quoted).sum(), 'date')} (first on "
            f"{table.index[~quoted][0].date()}). Such dates are left out."
        )
    dates, held, values = table.index[quoted], held[quoted], values[quoted]
    rows = np.arange(len(dates))
    prices = values[rows, held]
    # Each roll happens at the last close of the old contract, where both have a price.
    old, new = prices[:-1], values[rows[:-1], held[1:]]
    rolled = np.diff(held) > 0
    _require_roll_prices(dates[:-1][rolled], old[rolled], new[rolled], adjust)
    if adjust == "difference":
        prices = prices + np.append(np.cumsum((new - old)[::-1])[::-1], 0)
    else:
        ratios = np.divide(new, old, out=np.ones_like(old), where=rolled)
        prices = prices * np.append(np.cumprod(ratios[::-1])[::-1], 1)
    return pd.Series(prices, dates, name="price")


def _require_roll_prices(
    dates: pd.DatetimeIndex, old: np.ndarray, new: np.ndarray, adjust: str
) -> None:
    if np.isnan(new).any():
        raise DataError(
            f"At the roll after {dates[np.isnan(new)][0].date()} the next contract has no price, "
            "so the gap between the two is unknown. Add its prices, or hold a nearer tenor."
        )
    if adjust == "ratio" and (np.minimum(old, new) <= 0).any():
        raise DataError(
            f"At the roll after {dates[np.minimum(old, new) <= 0][0].date()} a price is zero or "
            "below, which a ratio cannot adjust. Use adjust='difference', or other roll_days."
        )


def _from_first_front(table: pd.DataFrame, expiries: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Leave out the dates on which contracts before the first one here were still trading."""
    first = int(table.notna().any().argmax())
    if first:
        start = expiries.iloc[first - 1]
    else:
        gaps = expiries.diff().dropna()
        # The contract before this one is unknown; its like a cycle later shows the gap.
        year_on = (expiries - expiries.iloc[0]).dt.days.between(350, 380)
        like = gaps[year_on.iloc[1:]]
        gap = like.iloc[0] if len(like) else gaps.min() if len(gaps) else pd.Timedelta(days=31)
        start = expiries.iloc[0] - gap + pd.Timedelta(days=3)  # weekends move expiries
    early = table.index.normalize() <= start
    if early.all():
        raise DataError(
            f"The first contract here, {expiries.index[first]}, is not the nearest on any of these "
            "dates. Add the contracts that expire before it."
        )
    if early.any():
        warn(
            f"Left out {counted(early.sum(), 'date')} before {table.index[~early][0].date()}: "
            f"contracts nearer than {expiries.index[first]} traded then, and are not here."
        )
    table = table[~early].dropna(how="all")
    require_cover(expiries, table.index[0], expiries[table.notna().any().to_numpy()].iloc[-1])
    return table, expiries


def _nearby(table: pd.DataFrame, expiries: pd.Series, tenors: int | None) -> pd.DataFrame:
    width = tenors or len(expiries)
    held = front_positions(table.index, expiries)[:, None] + np.arange(width)
    padded = np.pad(table.to_numpy(), ((0, 0), (0, width)), constant_values=np.nan)
    columns = [f"M{tenor:02d}" for tenor in range(1, width + 1)]
    curves = pd.DataFrame(np.take_along_axis(padded, held, axis=1), table.index, columns)
    return curves if tenors else _well_quoted(curves)


def _constant_maturity(
    table: pd.DataFrame, expiries: pd.Series, tenors: int | None, maturities: Sequence[int] | None
) -> pd.DataFrame:
    days_left = expiries.to_numpy() - table.index.normalize().to_numpy()[:, None]
    days_left = days_left / np.timedelta64(1, "D")
    values = table.to_numpy()
    if maturities is None:
        count = tenors or max(1, int(days_left[np.isfinite(values)].max()) // _MATURITY_STEP)
        targets = [_MATURITY_STEP * step for step in range(1, count + 1)]
    else:
        targets = sorted({checks.whole_number("A maturity", days, 0) for days in maturities})
        checks.whole_number("The number of maturities", len(targets))
    curves = np.full((len(table), len(targets)), np.nan)
    held_flat = np.zeros(len(table), bool)
    for row, front in enumerate(front_positions(table.index, expiries)):
        quoted = np.isfinite(values[row])
        days, prices = days_left[row, quoted], values[row, quoted]
        curves[row] = np.interp(targets, days, prices, left=values[row, front], right=np.nan)
        held_flat[row] = targets[0] < days[0] and quoted[front]
    if held_flat.any():
        warn(
            f"On {held_flat.sum()} of {len(table)} dates the nearest contract is more than "
            f"{targets[0]} days from expiry. Shorter maturities take its price."
        )
    result = pd.DataFrame(curves, table.index, [f"{days}d" for days in targets])
    return result if tenors or maturities is not None else _well_quoted(result)


def _well_quoted(curves: pd.DataFrame) -> pd.DataFrame:
    enough = np.flatnonzero(curves.notna().mean() >= _SHARE_QUOTED)
    return curves.iloc[:, : enough.max(initial=0) + 1]

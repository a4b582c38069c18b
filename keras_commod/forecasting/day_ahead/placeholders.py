"""Warnings of prices and inputs that stand in for values which were not yet published."""

import numpy as np

from keras_commod.errors import warn

_LEAST_HOURS = 6  # real prices repeat for a few hours, as at zero on a sunny day
_PAST_DAYS = 366


def warn_if_filled(label: str, prices: np.ndarray) -> None:
    """Warn if the last day of ``[days, slots]`` is filled with one price, or is a copy."""
    prices = prices[-_PAST_DAYS:]
    if len(prices) > 7 and (found := _one_price(prices) or _copy(prices)):
        warn(
            f"{label} {found}. If that stands in for prices that are not yet published, leave "
            "those rows empty: the model takes them as real."
        )


def warn_if_unusual(name: str, table: np.ndarray) -> None:
    """Warn if the last day of ``[days, slots]`` looks like a placeholder, or is in other units."""
    past, tomorrow = table[:-1][np.isfinite(table[:-1]).any(axis=1)], table[-1]
    if len(past) < 7:
        return
    low, high = np.nanmin(past), np.nanmax(past)
    least, most = np.nanmin(tomorrow), np.nanmax(tomorrow)
    usually_moves = (np.nanmax(past, axis=1) > np.nanmin(past, axis=1)).all()
    # Wind can be far above a calm fortnight's, so a short history is given more room.
    room = (high - low) * (1 if len(past) > 90 else 3)
    if least == most and usually_moves:
        found = f"is {most:g} all of tomorrow, and was never constant before"
    elif room > 0 and (most > high + room or least < low - room):
        found = f"runs from {least:g} to {most:g} tomorrow, against {low:g} to {high:g} before"
    else:
        return
    warn(f"The input known ahead {name!r} {found}. The forecast relies on it, so check it.")


def _one_price(prices: np.ndarray) -> str | None:
    """A run of one price on the last day that is longer than this market's own runs."""
    values, per_hour = prices[np.isfinite(prices)], prices.shape[1] // 24
    ends = np.append(np.flatnonzero(values[1:] != values[:-1]) + 1, len(values))
    hours = np.diff(ends, prepend=0) / per_hour
    if not (today := ends > len(values) - np.isfinite(prices[-1]).sum()).any():
        return None
    longest = hours[~today].max(initial=0)
    # A fill runs to the end of the day, where real runs are rare. One within it must stand out.
    limits = np.full(today.sum(), max(2.0 * _LEAST_HOURS, 2 * longest))
    evenings = np.isin(ends, np.isfinite(prices).sum(axis=1).cumsum()) & ~today
    limits[-1] = min(max(_LEAST_HOURS, 1.5 * hours[evenings].max(initial=0), longest), 23)
    if values[-1] == 0 and not (values[~np.repeat(today, np.diff(ends, prepend=0))] <= 0).any():
        limits[-1] = 1
    if not (filled := np.flatnonzero(hours[today] >= limits)).size:
        return None
    run = np.flatnonzero(today)[filled[-1]]
    return f"is {values[ends[run] - 1]:g} for {hours[run]:g} hours on end, up to or on its last day"


def _copy(prices: np.ndarray) -> str | None:
    """The last half of the last day, or all of it, as on a day of the week before."""
    evening = prices[-8:, prices.shape[1] // 2 :]
    same = np.flatnonzero((evening[:-1] == evening[-1]).all(axis=1))
    if not same.size or len(np.unique(evening[-1])) < 4:  # a flat market repeats by chance
        return None
    before = "the day before" if same[-1] == 6 else f"{7 - same[-1]} days before"
    return f"ends its last day with a copy of the prices of {before}"

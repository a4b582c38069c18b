"""A fan chart in plain text."""

import numpy as np

_ROWS, _PAST, _AHEAD = 11, 30, 40  # characters


def text_fan(history: np.ndarray, quantiles: np.ndarray, encoding: str | None = None) -> str:
    """Recent prices, then ``quantiles`` ``[steps, 5]`` at 5%, 25%, 50%, 75% and 95%.

    Both parts have one time scale. Where ``encoding`` has no shades, they are drawn in ASCII.
    """
    price, median, inner, outer = _marks(encoding)
    steps = len(quantiles)
    back = np.arange(1 - _PAST, 1) * steps / _AHEAD
    past = np.interp(back[back > -len(history)], np.arange(1 - len(history), 1), history)
    opening = np.vstack([np.full(5, history[-1]), quantiles])
    ahead = np.arange(1, _AHEAD + 1) * steps / _AHEAD
    fan = np.array([np.interp(ahead, np.arange(steps + 1), column) for column in opening.T])
    low, high = min(past.min(), fan.min()), max(past.max(), fan.max())

    def row_of(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.rint((high - values) / (high - low or 1) * (_ROWS - 1)))

    rows, bands = np.arange(_ROWS)[:, None], row_of(fan)
    inside = [(rows <= bands[k]) & (rows >= bands[-1 - k]) for k in (2, 1, 0)]
    cells = np.hstack(
        [np.where(rows == row_of(past), price, " "), np.select(inside, [median, inner, outer], " ")]
    )
    labels = [f"{v:.5g}" if k % 5 == 0 else "" for k, v in enumerate(np.linspace(high, low, _ROWS))]
    width = max(map(len, labels))
    lines = [f"{a:>{width}} |{''.join(b)}".rstrip() for a, b in zip(labels, cells, strict=True)]
    key = f"{price} price   {median} median   {inner} 50% interval   {outer} 90% interval"
    return "\n".join([*lines, f"{'':{width}}  {key}"])


def _marks(encoding: str | None) -> tuple[str, ...]:
    try:
        "•─▒░".encode(encoding or "ascii")
    except (UnicodeError, LookupError):
        return tuple("*-:.")
    return tuple("•─▒░")

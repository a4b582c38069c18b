"""An attention layer's weights by date."""

from typing import Any

import pandas as pd

from keras_commod.reporting.style import ACCENT, INK, axes_or_new, finish


class _Plot(pd.plotting.PlotAccessor):
    def __call__(self, *values: Any, ax: Any = None, **options: Any) -> Any:
        if values or options:
            return super().__call__(*values, ax=ax, **options)
        # From zero and beside equal weights, as pandas's own scale would make much of nothing.
        weights, ax = self._parent, axes_or_new(ax)
        ax.vlines(weights.index, 0, weights, ACCENT, linewidth=min(200 / len(weights), 12))
        ax.axhline(1 / len(weights), color=INK, linewidth=1, linestyle="--", label="Equal weights")
        ax.set_ylim(0, 1.2 * weights.max())
        dated = isinstance(weights.index, pd.DatetimeIndex)
        return finish(ax, "What the network attends to", y="Weight", dates=dated)


class Attention(pd.Series):
    """A Series of weights that sum to one, whose plain ``plot()`` shows equal weights too."""

    plot = property(_Plot)

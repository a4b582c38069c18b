"""The shipped forecasters of any commodity, by the step of their rows."""

from typing import NamedTuple

import pandas as pd

from keras_commod.forecasting.inputs.history import MIN_HISTORY
from keras_commod.markets.series.steps import step_name


class Shipped(NamedTuple):
    """A shipped model: the ``step_name`` of its rows, how far it sees and the rows it needs."""

    name: str
    step: str
    horizon: int
    min_history: int


# Within a step, the shorter horizon comes first.
SHIPPED = (
    Shipped("commodity-daily", "day", 20, MIN_HISTORY),
    Shipped("commodity-year", "day", 260, MIN_HISTORY),
    Shipped("commodity-weekly", "week", 52, 26),
    Shipped("commodity-monthly", "month", 24, 24),
)


def shipped_for(step: str, horizon: int) -> Shipped | None:
    """The first model for this step that reaches ``horizon``, else the one that sees furthest."""
    models = [model for model in SHIPPED if model.step == step]
    reaching = [model for model in models if model.horizon >= horizon]
    return reaching[0] if reaching else models[-1] if models else None


def as_remedy(series: pd.Series, horizon: int) -> str:
    """The end of an error's remedy, if a shipped model can forecast this series."""
    model = shipped_for(step_name(series.index), horizon)
    if model is None or len(series) < model.min_history:
        return ""
    return (
        f", or use the shipped {model.name}, which needs no fitting and forecasts {model.horizon} "
        f'{model.step}s from {model.min_history} rows: kc.load("{model.name}").predict(prices), or '
        f"`keras-commod forecast FILE --saved {model.name}`"
    )

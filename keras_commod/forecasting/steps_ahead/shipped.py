"""The shipped forecasters of any commodity, by the step of their rows."""

from typing import NamedTuple

from keras_commod.forecasting.inputs.history import MIN_HISTORY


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

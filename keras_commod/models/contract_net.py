"""The network that sets the law of each contract's moves from its state."""

import keras

from keras_commod.core import checks
from keras_commod.layers.step_law import PARAMETERS, StepLaw
from keras_commod.losses.scale_mixture import StepNLL
from keras_commod.models.arguments import builder
from keras_commod.models.assembly import nth


@builder()
def build_contract_net(
    n_features: int = 43,
    *,
    units: int = 32,
    layers: int = 1,
    dropout: float = 0.25,
    l2: float = 0.03,
) -> keras.Model:
    """One small network, applied to every series of a futures curve at every step of a path.

    The input is ``[batch, steps, tenors, n_features]``, with any number of steps and tenors. The
    output is ``[batch, steps, tenors, 5]``: the deviation of the move, in the targets' units; the
    deviations of its log size that last for months and for a day, which make the tails; and how
    much more it moves with the curve's level, and with its neighbours, than it lately has.

    It is compiled with the likelihood of single moves ``[batch, steps, tenors]``, which trains the
    first three outputs. ``ScenarioGenerator`` trains all five, on portfolios over many steps.

    Args:
        n_features: Values that describe a series at a step.
        units: The width of each hidden layer. A linear path runs beside them.
        layers: How many there are.
        dropout: The share of features that training hides, from a whole example at a time.
        l2: The penalty on the last weights, which pulls towards one law for every state.

    Example:
        >>> kc.models.build_contract_net(8).fit(x, y)  # x: [n, 5, 12, 8], y: [n, 5, 12]
    """
    penalty = keras.regularizers.L2(checks.number("l2", l2, 0, allow_low=True))
    state = keras.Input((None, None, n_features), name="state")
    kept = hidden = keras.layers.Dropout(dropout, (None, 1, 1, n_features), name="dropout")(state)
    for index in range(layers):
        hidden = keras.layers.Dense(units, "tanh", name=nth("dense", index))(hidden)
    paths = [
        keras.layers.Dense(
            len(PARAMETERS), kernel_initializer="zeros", kernel_regularizer=penalty, name=name
        )(source)
        for name, source in (("linear", kept), ("nonlinear", hidden))
    ]
    law = StepLaw(name="law")(keras.layers.Add(name="sum")(paths))
    model = keras.Model(state, law, name="contract_net")
    model.compile(keras.optimizers.Adam(global_clipnorm=1.0), StepNLL())
    return model

"""Steady-state GAN training against alternating ``train_on_batch`` calls. Needs a quiet machine."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import keras_commod  # noqa: F401  # isort: skip (before Keras, so that its settings hold)

import keras
import numpy as np
from keras import ops

from benchmarks import common
from benchmarks.speed import EpochTimer
from keras_commod.curves.generators.gan.training import (
    BUILDERS,
    WINDOW,
    FactorGan,
    Windows,
    conditions_and_future,
)
from keras_commod.losses.adversarial import gradient_penalty
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

FACTORS, CONTEXT, UNITS, BATCH, EPOCHS, STEPS = 3, 13, 16, 32, 4, 50


class CriticLoss(keras.Model):
    """The critic's loss on a real and a fake batch, so that one call makes one of its steps."""

    def __init__(self, gan: Any) -> None:
        super().__init__()
        self.critic, self.wasserstein, self.penalty = gan.critic, gan.wasserstein, gan.penalty

    def call(self, inputs: list[Any]) -> Any:
        real, fake, share, *given = inputs
        on_real, on_fake = self.critic([real, *given]), self.critic([fake, *given])
        if not self.wasserstein:
            return 0.5 * (ops.softplus(-on_real) + ops.softplus(on_fake))
        if not self.penalty:
            return on_fake - on_real
        slope = gradient_penalty(lambda window: self.critic([window, *given]), real, fake, share)
        return on_fake - on_real + self.penalty * slope[:, None]


def alternating_step(build: Callable[[], Any], windows: Windows) -> Callable[[], None]:
    """One step of the usual loop, with the same networks, losses and critic steps."""
    gan, other = build(), build()
    critic = CriticLoss(gan)
    critic.compile(gan.optimizer, loss=lambda _, loss: loss)
    stacked = keras.Model(
        gan.generator.inputs, gan.critic([gan.generator.output, *gan.generator.inputs[1:]])
    )
    generator_loss = (lambda _, s: -s) if gan.wasserstein else (lambda _, s: ops.softplus(-s))
    stacked.compile(other.optimizer, loss=generator_loss)
    random, unused = np.random.default_rng(0), np.zeros((BATCH, 1), np.float32)

    def noise() -> np.ndarray:
        return random.standard_normal((BATCH, WINDOW, FACTORS + 1), np.float32)

    def step() -> None:
        *given, real = windows.at(random.integers(len(windows.past), size=BATCH))
        for _ in range(gan.critic_steps):
            fake = gan.generator.predict_on_batch([noise(), *given])
            share = random.random((BATCH, 1, 1), np.float32)
            critic.train_on_batch([real, fake, share, *given], unused)
        stacked.train_on_batch([noise(), *given], unused)

    # Each compiled step keeps the variables that were trainable when it was first traced.
    *given, real = windows.at(np.arange(BATCH))
    for _ in range(2):
        critic.train_on_batch([real, real, unused[..., None], *given], unused)
    gan.critic.trainable = False
    return step


def main() -> None:
    arguments = common.parser(__doc__)
    arguments.add_argument("--models", nargs="+", choices=BUILDERS, default=list(BUILDERS))
    table = common.Table(f"The same networks and a batch of {BATCH}, ms a generator step")
    random, rows = np.random.default_rng(0), np.arange(BATCH * STEPS)
    widths = FACTORS, CONTEXT, FACTORS
    windows = Windows(*(random.standard_normal((len(rows), WINDOW, n), "f4") for n in widths))
    for model in arguments.parse_args().models:
        build = FactorGan(model, "quantiles", FACTORS, WINDOW, UNITS, CONTEXT).build
        step, seconds = alternating_step(build, windows), []
        for _ in range(EPOCHS):
            start = time.perf_counter()
            for _ in range(STEPS):
                step()
            seconds.append(time.perf_counter() - start)
        usual, timer = statistics.median(seconds[1:]), EpochTimer()
        settings = TrainingSettings(EPOCHS, BATCH, callbacks=[timer], verbose=False)
        Trainer(build, settings, 0, conditions_and_future).fit(Examples(windows._asdict(), rows))
        table.add(
            {
                "Model": model,
                "train_on_batch": f"{1000 * usual / STEPS:.2f}",
                "Ours": f"{1000 * timer.steady / STEPS:.2f}",
                "Speed-up": f"{usual / timer.steady:.1f}x",
                "Our compiling, s": f"{timer.compiling:.1f}",
            }
        )


if __name__ == "__main__":
    main()

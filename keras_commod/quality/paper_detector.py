"""The detector of Ruiz (2019, Model 11.1), on single curves or on windows (section 7.4)."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.errors import DataError
from keras_commod.models.autoencoders import build_autoencoder
from keras_commod.quality import calibration
from keras_commod.quality.explaining import CHECKS, RULE_SCORE, Explainer
from keras_commod.quality.interpolation import in_time
from keras_commod.quality.move_filter import fill_from_neighbours
from keras_commod.quality.scoring import checked_request, checker_graph, smape, with_score_and_flag
from keras_commod.quality.tables import Calendar, FittedTable, saved_array
from keras_commod.saving.export import traced
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.store import Contents, in_order, numbered
from keras_commod.training.building import build_seeded
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

SMAPE_LIMIT = 0.1
_FACTORS = 2
_WILDEST = 1e6  # standard deviations; it keeps a wild price from overflowing


class PaperDetector:
    """A two-factor autoencoder of standardised prices. A SMAPE above 0.1 is a flag."""

    def __init__(self, table: FittedTable, window: int) -> None:
        self.tenors, self.window = len(table.columns), window
        if self.tenors * window <= _FACTORS:
            raise DataError(
                f"The paper's autoencoder has {_FACTORS} factors, and would copy so few prices, "
                "faults and all. Give more tenors, or window=20, or use the default recipe."
            )

    def fit(
        self, prices: np.ndarray, days: Calendar, rate: float, settings: TrainingSettings, seed: int
    ) -> dict[str, dict[str, list[float]]]:
        """Train on every row, as the thesis takes them to be clean. Returns the losses by epoch."""
        expected = calibration.rule_statistics(prices)["expected"]
        prices = prices[~np.isnan(prices).all(axis=1)]
        prices = in_time(prices.T).T
        if len(prices) < 2 * self.window:
            raise DataError(
                f"{len(prices)} rows are too few for windows of {self.window}. Give at least "
                f"{2 * self.window}, or a shorter window."
            )
        mean, spread = prices.mean(axis=0), prices.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0)
        spans = {"x": (self.window - 1, 0)} if self.window > 1 else {}
        rows = np.arange(self.window - 1, len(prices))
        trainer = Trainer(self._build, settings, seed, label="Training the checker")
        history = trainer.fit(Examples({"x": (prices - mean) / spread}, rows, spans)).history
        self._use(trainer.network, {"mean": mean, "spread": spread, "expected": expected})
        return {"history": history, "window_history": {}}

    def run(self, prices: np.ndarray, days: Calendar) -> dict[str, Any]:
        """The served outputs for ``prices`` ``[batch, rows, tenors]``, as tensors."""
        outputs = self._run(*days.request(prices))
        return outputs | {"daily": outputs["checks"]}

    def explainer(self, names: Iterable[Any]) -> Explainer:
        """Puts the outputs of ``run`` into words. Its errors are in the prices' own unit."""
        return Explainer(names, np.zeros((self.tenors, 2)), logs=False)

    def graphs(self) -> dict[str, ServingGraph]:
        """The serving signature. It takes ``rolls`` and ``expiring`` only to match the default."""
        return {SIGNATURE: checker_graph(self._serve, self.tenors, self.network)}

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its part of a manifest, and its arrays."""
        return {}, self._fitted | numbered("autoencoder", self.network.get_weights())

    def load(self, contents: Contents) -> None:
        """The inverse of ``saved``."""
        network, arrays = build_seeded(self._build), contents.arrays
        network.set_weights(in_order("autoencoder", arrays))
        names = ("mean", "spread", "expected")
        self._use(network, {name: saved_array(arrays, name, self.tenors) for name in names})

    def _build(self) -> Any:
        return build_autoencoder(self.tenors, _FACTORS, window=self.window, linear_path=False)

    def _use(self, network: Any, fitted: dict[str, np.ndarray]) -> None:
        self.network = network
        self._fitted = {name: values.astype(np.float32) for name, values in fitted.items()}
        self._run = traced(self.graphs()[SIGNATURE])

    def _serve(self, curves: Any, rolls: Any, expiring: Any) -> dict[str, Any]:
        curves, _, _, valid = checked_request(curves, rolls, expiring)
        mean, spread = self._fitted["mean"], self._fitted["spread"]
        # Axis 2 is the window. The first row stands in for those before it.
        rows = tf.range(tf.shape(curves)[1])[:, None] + tf.range(1 - self.window, 1)
        windows = tf.gather(curves, tf.maximum(rows, 0), axis=1)
        seen = tf.math.is_finite(windows)
        scaled = fill_from_neighbours((windows - mean) / spread, seen)
        scaled = tf.clip_by_value(scaled, -_WILDEST, _WILDEST)
        rebuilt = self.network(tf.reshape(scaled, [-1, *self.network.input_shape[1:]]))
        rebuilt = tf.reshape(rebuilt, tf.shape(windows)) * spread + mean
        error, today = smape(windows, rebuilt, seen, [2, 3]), seen[:, :, -1]

        missing = tf.reduce_any(~today & (self._fitted["expected"] > 0.5), -1)
        missing |= ~tf.reduce_any(today, -1)
        found = {
            "missing": RULE_SCORE * tf.cast(missing, tf.float32),
            "shape": tf.where(tf.math.is_nan(error), 0.0, error / SMAPE_LIMIT),
        }
        checks = tf.stack([found.get(name, tf.zeros_like(error)) for name in CHECKS], -1)
        misfit = tf.ensure_shape(tf.where(today, curves - rebuilt[:, :, -1], 0.0), curves.shape)
        return with_score_and_flag({"checks": checks, "smape": error, "misfit": misfit}, valid)

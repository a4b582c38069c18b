"""Fits the default checker's statistics, two networks and thresholds."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.core import checks
from keras_commod.errors import DataError
from keras_commod.models.autoencoders import build_autoencoder, hidden_widths
from keras_commod.quality import calibration
from keras_commod.quality.explaining import CHECKS, Explainer
from keras_commod.quality.interpolation import in_time
from keras_commod.quality.moves import contract_moves, with_inferred_rolls
from keras_commod.quality.scoring import CurveScorer
from keras_commod.quality.tables import Calendar, FittedTable, saved_array, to_levels
from keras_commod.quality.window_network import build_window_network
from keras_commod.quality.windows import WindowFilter, unchanged
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents, in_order, numbered
from keras_commod.training.building import build_seeded
from keras_commod.training.examples import Examples, chronological_split
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import NO_USER_OBJECTS, TrainingSettings

FEWEST_CLEAN = 20  # rows
_FIRST_GATES = (3.5, 4.0)
_RULES = CHECKS.index("jump")
_WINDOW_UNITS = 16
_FEWEST_FOR_NETWORK = 250  # rows; on fewer, the window network stays at the regression
_WINDOW_STRIDE = 3  # windows that start on neighbouring rows teach much the same
_WINDOW_EPOCHS = 15

Losses = dict[str, list[float]]


class Detector:
    """Scores the curves of one ``table`` against the row before, and over ``window`` rows."""

    def __init__(self, table: FittedTable, window: int) -> None:
        self.logs, self.tenors, self.window = table.logs, len(table.columns), window

    def fit(
        self, prices: np.ndarray, days: Calendar, rate: float, settings: TrainingSettings, seed: int
    ) -> dict[str, Losses]:
        """Learn from ``prices`` ``[rows, tenors]``, and return each network's losses by epoch."""
        levels = to_levels(prices, self.logs)
        moves = contract_moves(levels, with_inferred_rolls(levels, days.rolls))
        if np.count_nonzero(np.nan_to_num(moves).any(axis=1)) < FEWEST_CLEAN:
            raise DataError(
                "The prices hardly ever change from one row to the next, so there is no normal "
                "move to learn. Fit on a reference that does move."
            )

        # A first look, by moves alone, finds the rows that nothing should be learned from.
        self.scorer = CurveScorer(self.tenors, self.logs)
        statistics = calibration.rule_statistics(prices) | {"gates": _FIRST_GATES}
        self.scorer.assign(**statistics, **calibration.move_statistics(moves, days.expiring))
        first = self.run(prices[None], days)["daily"][0].numpy()
        eligible = ~first[:, :_RULES].any(axis=1)
        if eligible.sum() < FEWEST_CLEAN:
            raise DataError(
                f"Only {eligible.sum()} rows are complete, new and not flat, which is too few to "
                "learn from. Fit on a cleaner reference."
            )
        clean = eligible.copy()
        clean[eligible] = calibration.is_inlier(first[eligible].max(axis=1))
        both = clean & np.roll(clean, 1)
        statistics |= calibration.move_statistics(moves[both], days.expiring[both])
        losses: dict[str, Losses] = {"history": {}, "window_history": {}}
        if self.tenors >= calibration.FEWEST_FOR_SHAPE:
            losses["history"] = self._fit_shapes(in_time(levels[clean].T).T, settings, seed)
        self.scorer.assign(**statistics)
        scores = self.run(prices[None], days)["daily"][0].numpy()[eligible, _RULES:]
        self.scorer.assign(gates=[calibration.trust_limit(part) for part in scores.T[:2]])
        outputs = self.run(prices[None], days)
        if self.window > 1:
            losses["window_history"] = self._fit_windows(outputs, days, both, settings, seed)
            drifts = self.run(prices[None], days)["raw_drift"][0].numpy()[eligible].max(axis=1)
            share = rate * calibration.DRIFT_SHARE
            self.scorer.assign(**calibration.drift_statistics(drifts, share))
            rate -= share
        scores = outputs["daily"][0].numpy()[eligible, _RULES:]
        self.scorer.assign(thresholds=calibration.score_thresholds(scores, rate))
        return losses

    def run(self, prices: np.ndarray, days: Calendar) -> dict[str, Any]:
        """The scorer's outputs for ``prices`` ``[batch, rows, tenors]``, as tensors."""
        return self.scorer.run(*days.request(prices))

    def explainer(self, names: Iterable[Any]) -> Explainer:
        """Puts the outputs of ``run`` into words."""
        return Explainer(names, self.scorer.fitted["projection"].numpy(), self.logs, self.window)

    @property
    def network(self) -> Any:
        """The autoencoder of the curves' shapes; ``None`` if they have too few tenors."""
        return self.scorer.autoencoder

    def graphs(self) -> dict[str, ServingGraph]:
        """The serving signatures by name."""
        return self.scorer.graphs()

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its part of a manifest, and its arrays."""
        config: dict[str, Any] = {"autoencoder": None}
        arrays = {name: np.asarray(value.numpy()) for name, value in self.scorer.fitted.items()}
        if self.scorer.autoencoder is not None:
            config["autoencoder"] = self._sizes
            arrays |= numbered("autoencoder", self.scorer.autoencoder.get_weights())
        if self.scorer.window_network is not None:
            config["window_units"] = self.scorer.window_network.get_layer("hidden").units
            arrays |= numbered("window_network", self.scorer.window_network.get_weights())
        return config, arrays

    def load(self, contents: Contents) -> None:
        """The inverse of ``saved``."""
        config, arrays = contents.config, contents.arrays
        autoencoder = network = None
        if config["autoencoder"] is not None:
            self._sizes = {name: config["autoencoder"][name] for name in ("factors", "hidden")}
            autoencoder = build_seeded(self._autoencoder)
            autoencoder.set_weights(in_order("autoencoder", arrays))
        if self.window > 1:
            units = checks.whole_number("window_units", config["window_units"], maximum=1024)
            network = build_seeded(partial(build_window_network, units))
            network.set_weights(in_order("window_network", arrays))
        self.scorer = CurveScorer(self.tenors, self.logs, autoencoder, self.window, network)
        for name, weight in self.scorer.fitted.items():
            weight.assign(saved_array(arrays, name, *weight.shape))

    def _autoencoder(self) -> Any:
        return build_autoencoder(self.tenors, **self._sizes)

    def _fit_shapes(self, levels: np.ndarray, settings: TrainingSettings, seed: int) -> Losses:
        """Train the autoencoder on curves less their own mean, from the PCA solution."""
        shapes = levels - levels.mean(axis=1, keepdims=True)
        mean, spread = shapes.mean(axis=0), float(np.sqrt(shapes.var(axis=0).mean())) or 1.0
        shapes = (shapes - mean) / spread
        components = calibration.shape_components(shapes)
        factors, tenors = components.shape
        self._sizes = {"factors": factors, "hidden": hidden_widths(tenors, factors)}
        trainer = Trainer(self._autoencoder, settings, seed, label="Training the checker")
        for half, kernel in {"encoder": components.T, "decoder": components}.items():
            trainer.network.get_layer(half).get_layer("linear").kernel.assign(kernel)
        training, validation = chronological_split(
            np.arange(len(shapes)), settings.validation_fraction
        )
        examples = Examples({"x": shapes}, training)
        start = trainer.network.get_weights()
        history = trainer.fit(examples, examples.at(validation), weights=start).history
        network = build_seeded(_window_network, seed) if self.window > 1 else None
        self.scorer = CurveScorer(tenors, self.logs, trainer.network, self.window, network)
        misfit = shapes - np.asarray(trainer.network(shapes.astype(np.float32)))
        usual = max(np.quantile(np.sqrt(np.mean(misfit**2, axis=1)), 0.75), 0.01) * spread
        self.scorer.assign(mean_shape=mean, shape_spread=spread, usual_misfit=usual)
        return history

    def _fit_windows(
        self,
        outputs: Mapping[str, Any],
        days: Calendar,
        clean: np.ndarray,
        settings: TrainingSettings,
        seed: int,
    ) -> Losses:
        """Learn how often each tenor repeats, and train the window network on the clean rows."""
        levels, steps, network = outputs["levels"], outputs["steps"], self.scorer.window_network
        same, counts = (part.numpy()[0] for part in unchanged(levels, steps))
        self.scorer.assign(longest_freeze=calibration.longest_freeze(same[counts[:, 0]]))
        if network is None or clean.sum() < _FEWEST_FOR_NETWORK:
            return {}
        fitted = {name: tf.convert_to_tensor(value) for name, value in self.scorer.fitted.items()}
        cells = WindowFilter(self.window, network, fitted).cells(levels, steps, days.expiring[None])
        targets = np.array(cells.targets[0])
        targets[~clean, :, 0] = 0
        last_rows = np.arange(self.window, len(clean), _WINDOW_STRIDE)
        training, validation = chronological_split(
            last_rows, settings.validation_fraction, self.window
        )
        tables = {"x": cells.features[0].numpy(), "y": targets}
        examples = Examples(tables, training, dict.fromkeys(tables, (self.window - 1, 0)))
        # The options are the autoencoder's, which starts near its best and so takes small steps.
        settings = dataclasses.replace(
            settings,
            epochs=min(settings.epochs, _WINDOW_EPOCHS),
            batch_size=max(settings.batch_size // 4, 1),
            learning_rate=20 * settings.learning_rate,
            learning_rate_decay=0.1,
            **NO_USER_OBJECTS,
        )
        trainer = Trainer(_window_network, settings, seed, label="Training the window network")
        history = trainer.fit(examples, examples.at(validation)).history
        network.set_weights(trainer.network.get_weights())
        return history


def _window_network() -> Any:
    return build_window_network(_WINDOW_UNITS)

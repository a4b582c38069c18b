"""The codec of the autoencoders that know each tenor's delivery month."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from keras_commod.core import checks
from keras_commod.curves.compression.codec import Codec, CodecSpec
from keras_commod.curves.compression.seasonality import MONTHS
from keras_commod.training.examples import Examples, chronological_split
from keras_commod.training.settings import TrainingSettings

LEARNING_RATE = 0.01

_UNITS, _STEPS = 32, 2
_BLOCKS = 7
_SHIFT = 0.7  # of the deviation of the curve's level
_HALF_LIFE = 500  # rows
_MOST_ERROR = 0.995  # of the untrained network's, for training to have helped


class SeasonalCodec(Codec):
    """Takes seasons beside its curves and its factors, in the curves' shape.

    Untrained, it is PCA. Its encoder always learns, and its loadings do if it is ``seasonal``:
    for crude oil they would learn the shape of one market regime, and do worse in the next.

    Levels and seasonal premiums both change over years, so a history ties them together by chance.
    Against that, training curves are moved up or down at random, and recent ones count more.

    Args:
        level_moves: ``[products, tenors]``: a parallel move of one deviation, in scaled units.
    """

    def __init__(
        self,
        spec: CodecSpec,
        tenors: int,
        seasonal: bool = True,
        level_moves: np.ndarray | None = None,
    ) -> None:
        super().__init__(spec, tenors)
        self.seasonal = seasonal
        self.level_moves = np.zeros((1, tenors)) if level_moves is None else level_moves
        seasons = MONTHS * len(self.level_moves)
        self.sizes: dict[str, Any] = {"seasons": seasons, "units": _UNITS, "steps": _STEPS}

    def _train(
        self,
        tables: Mapping[str, np.ndarray],
        rows: Sequence[np.ndarray],
        noise: float,
        settings: TrainingSettings,
        seed: int,
    ) -> None:
        from keras_commod.training.loop import Trainer

        pca = self.pca
        self.sizes["deviations"] = pca.deviations.tolist()
        trainer = Trainer(
            lambda: self._build(noise), settings, seed, _with_seasons, label=self.spec.model
        )
        self.network = trainer.network
        loadings = self.networks[0].get_layer("loadings")
        loadings.start.assign(np.column_stack([pca.mean, pca.components.T]))
        # An output of 1 then moves a typical curve by as much as PCA misses.
        loadings.gain.assign(noise / np.array([1.0, *np.maximum(pca.deviations, noise)]))
        untrained = trainer.network.get_weights()

        examples, held_out = self._examples(tables, rows, settings.validation_fraction, seed)
        curves, seasons = (tables[name][self._windows(held_out)] for name in ("x", "seasons"))

        def error() -> float:
            rebuilt = self.decode(self.encode(curves, seasons), seasons[:, -1:])
            return np.abs(rebuilt - curves[:, -1:]).mean()

        before = error()
        self.losses = trainer.fit(examples, examples.at(held_out), weights=untrained).history
        self.nonlinear_weight = float(error() < _MOST_ERROR * before)
        if not self.nonlinear_weight:
            trainer.network.set_weights(untrained)
            return
        # Training has changed the factors' sizes, and samples are drawn at a deviation of 1.
        windows = self._windows(np.concatenate(rows))
        codes = self.encode(tables["x"][windows], tables["seasons"][windows])[:, 0]
        self.sizes["deviations"] = np.maximum(pca.deviations * codes.std(axis=0), 1e-6).tolist()
        self._rebuild(self._weights())

    def _examples(
        self,
        tables: Mapping[str, np.ndarray],
        rows: Sequence[np.ndarray],
        fraction: float,
        seed: int,
    ) -> tuple[Examples, np.ndarray]:
        """The training examples, and the held-out rows, which are drawn as those are."""
        splits = [_split_in_blocks(own, fraction) for own in rows]
        training, held_out = (np.concatenate(parts) for parts in zip(*splits, strict=True))
        random, chances = np.random.default_rng(seed), np.ones(len(tables["x"]))
        shifts = np.zeros_like(tables["x"])
        if self.seasonal:
            for own, move in zip(rows, self.level_moves, strict=True):
                shifts[own] = _SHIFT * random.normal(size=(len(own), 1)) * move
                chances[own] = 0.5 ** ((own[-1] - own) / _HALF_LIFE)
            odds = chances[held_out]
            held_out = random.choice(held_out, len(held_out), p=odds / odds.sum())
        spans = dict.fromkeys(tables, (self.spec.window - 1, 0))
        drawn: dict[str, Any] = {"chances": chances[training], "draws": len(training)}
        return Examples({**tables, "shifts": shifts}, training, spans, **drawn), held_out

    def _build(self, noise: float) -> Any:
        from keras_commod.models.seasonal_autoencoder import build_seasonal_autoencoder

        network = build_seasonal_autoencoder(
            self.spec.model, self.tenors, window=self.spec.window, noise=noise, **self.sizes
        )
        network.get_layer("encoder").get_layer("loadings").trainable = self.seasonal
        return network

    def _network_config(self) -> dict[str, Any]:
        return {"sizes": self.sizes}

    def _read_network_config(self, config: Mapping[str, Any]) -> None:
        sizes = config["sizes"]
        self.sizes = {name: checks.whole_number(name, sizes[name], 1, 10**4) for name in self.sizes}
        self.sizes["deviations"] = [checks.number("deviation", d) for d in sizes["deviations"]]


def _split_in_blocks(rows: np.ndarray, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """Training rows, and held-out ones from all through the history.

    The newest rows alone are one regime, and the one that the network can least do without.
    """
    blocks = np.array_split(rows, min(_BLOCKS, len(rows) // 10))
    splits = [chronological_split(-block[::-1], fraction) for block in blocks]
    training, held_out = (-np.concatenate(parts) for parts in zip(*splits, strict=True))
    return training, held_out


def _with_seasons(batch: dict[str, Any]) -> tuple[Any, Any]:
    curves = batch["x"] + batch["shifts"][:, None]
    return [curves, batch["seasons"]], curves

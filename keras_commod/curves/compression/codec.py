"""From scaled curves to factors and back, by principal components or by an autoencoder."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from keras_commod.core import checks
from keras_commod.curves.baselines.pca import PrincipalComponents
from keras_commod.errors import DataError
from keras_commod.saving.store import in_order, numbered
from keras_commod.training.examples import Examples, chronological_split
from keras_commod.training.settings import TrainingSettings

MODELS = ("pca", "autoencoder", "vae", "aae", "window_autoencoder")
RECIPES = ("default", "paper")
SETTINGS = {
    "default": TrainingSettings(epochs=60, batch_size=64, learning_rate_decay=0.1, patience=10),
    "paper": TrainingSettings(epochs=120, batch_size=64, learning_rate_decay=0.2, patience=30),
}

_PAPER_NOISE = 0.5**0.5  # makes the reconstruction term the plain sum of squared errors
_NONLINEAR_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_MOST_ERROR = 0.5  # of the linear path's squared error, for the nonlinear path to be kept
_LEAST_NOISE = 0.01  # of the data's deviation


@dataclasses.dataclass(frozen=True)
class CodecSpec:
    """What a codec is, before it has seen data."""

    model: str
    factors: int
    window: int
    recipe: str

    def __post_init__(self) -> None:
        checks.one_of("model", self.model, MODELS)
        checks.whole_number("factors", self.factors)
        checks.whole_number("window", self.window, 1, 100)
        checks.one_of("recipe", self.recipe, RECIPES)


class Codec:
    """Encodes runs of scaled curves, ``[..., rows, tenors]``, as arrays or as float32 tensors.

    A window model encodes each row with those before it, and decodes to that row alone. Only a
    ``SeasonalCodec`` reads ``seasons``.
    """

    def __init__(self, spec: CodecSpec, tenors: int) -> None:
        if spec.factors > tenors * spec.window:
            raise DataError(
                f"{spec.factors} factors are more than the {tenors} tenors of these curves. Ask "
                f"for at most {tenors}."
            )
        self.spec, self.tenors = spec, tenors
        self.network: Any = None
        self.losses: dict[str, list[float]] = {}
        self.nonlinear_weight: float | None = None

    @property
    def networks(self) -> list[Any]:
        """The encoder and the decoder of ``network``; none for PCA."""
        return [] if self.network is None else encoder_and_decoder(self.network)

    @property
    def fallback(self) -> str | None:
        """What to tell the user if the network did not help, and is switched off."""
        if self.nonlinear_weight != 0:
            return None
        return (
            f"The {self.spec.model} did not clearly beat PCA on held-out rows, so its network is "
            "switched off and its factors are principal components."
        )

    def fit(
        self,
        runs: Sequence[np.ndarray],
        settings: TrainingSettings,
        seed: int,
        seasons: Sequence[np.ndarray] = (),
    ) -> Self:
        """Learn from each product's run of rows. No window spans two runs."""
        tables, reach = {"x": np.concatenate(runs)}, self.spec.window - 1
        if seasons:
            tables["seasons"] = np.concatenate(seasons)
        ends = np.cumsum([len(run) for run in runs])
        rows = [np.arange(end - len(run) + reach, end) for run, end in zip(runs, ends, strict=True)]
        windows = tables["x"][self._windows(np.concatenate(rows))]
        flat = windows.reshape(len(windows), -1)
        self.pca = PrincipalComponents.fit(flat, self.spec.factors)
        if self.spec.model != "pca":
            pca_error = np.std(flat - self.pca.decode(self.pca.encode(flat)))
            noise = float(max(pca_error, _LEAST_NOISE * flat.std(), 1e-6))
            self._train(tables, rows, noise, settings, seed)
        return self

    def encode(self, rows: Any, seasons: Any = None) -> Any:
        """Factors ``[..., rows - window + 1, factors]``."""
        if not self.networks:
            return self.pca.encode(rows)
        import tensorflow as tf

        windows = [
            tf.signal.frame(tf.cast(part, tf.float32), self.spec.window, 1, axis=-2)
            for part in (rows, seasons)[: len(self.networks[0].inputs)]
        ]
        return _same_type(rows, _call_network(self.networks[0], windows, 2))

    def decode(self, factors: Any, seasons: Any = None) -> Any:
        """Scaled curves ``[..., tenors]``."""
        if not self.networks:
            return self.pca.decode(factors)
        import tensorflow as tf

        decoder, inputs = self.networks[1], [factors]
        if len(decoder.inputs) > 1:  # the window's other rows are dropped, so any seasons will do
            inputs.append(tf.stack([seasons] * self.spec.window, axis=-2))
        curves = _call_network(decoder, inputs, 1)
        return _same_type(factors, curves if len(decoder.output_shape) == 2 else curves[..., -1, :])

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its sizes and its arrays."""
        config = {**dataclasses.asdict(self.spec), "tenors": self.tenors}
        if not self.networks:
            return config, numbered("pca", dataclasses.astuple(self.pca))
        config |= {**self._network_config(), "funnel_weight": self.nonlinear_weight}
        return config, numbered("codec", self._weights())

    @classmethod
    def restored(cls, config: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of ``saved``."""
        spec = CodecSpec(config["model"], config["factors"], config["window"], config["recipe"])
        codec = cls(spec, checks.whole_number("tenors", config["tenors"]))
        if spec.model == "pca":
            codec.pca = PrincipalComponents(*in_order("pca", arrays))
            return codec
        codec._read_network_config(config)
        codec.nonlinear_weight = config["funnel_weight"]
        codec._rebuild(in_order("codec", arrays))
        return codec

    def _weights(self) -> list[np.ndarray]:
        return [array for network in self.networks for array in network.get_weights()]

    def _rebuild(self, weights: Sequence[np.ndarray]) -> None:
        from keras_commod.training.building import build_seeded

        self.network = build_seeded(lambda: self._build(_PAPER_NOISE))
        split = len(self.networks[0].weights)
        self.networks[0].set_weights(weights[:split])
        self.networks[1].set_weights(weights[split:])

    def _network_config(self) -> dict[str, Any]:
        return {"hidden": self.hidden}

    def _read_network_config(self, config: Mapping[str, Any]) -> None:
        self.hidden = list(config["hidden"])

    def _windows(self, rows: np.ndarray) -> np.ndarray:
        """The row numbers ``[rows, window]`` of the windows that end on ``rows``."""
        return rows[:, None] + np.arange(1 - self.spec.window, 1)

    def _train(
        self,
        tables: Mapping[str, np.ndarray],
        rows: Sequence[np.ndarray],
        noise: float,
        settings: TrainingSettings,
        seed: int,
    ) -> None:
        """Train the networks on each product's ``rows``. PCA misses them by about ``noise``."""
        from keras_commod.models.autoencoders import hidden_widths
        from keras_commod.training.loop import Trainer

        self.hidden = hidden_widths(self.tenors, self.spec.factors)
        paper, reach = self.spec.recipe == "paper", self.spec.window - 1
        # A VAE drops each factor whose variance is not well above that of its noise.
        if paper and self.spec.model != "vae":
            noise = _PAPER_NOISE
        trainer = Trainer(lambda: self._build(noise), settings, seed, label=self.spec.model)
        splits = [chronological_split(r, settings.validation_fraction, reach) for r in rows]
        training, held_out = [part for part, _ in splits], [[part for _, part in splits]]
        if not paper:
            self._start_at_pca(trainer.network)
            # The oldest rows are held out too: one period cannot show that a gain will last.
            share = min(settings.validation_fraction, 0.5)
            splits = [chronological_split(-part[::-1], share, reach) for part in training]
            training = [-part[::-1] for part, _ in splits]
            held_out.append([-part[::-1] for _, part in splits])
        periods = [np.concatenate(parts) for parts in held_out]
        table = tables["x"]
        examples = Examples(
            {"x": table}, np.concatenate(training), {"x": (reach, 0)} if reach else {}
        )
        progress = trainer.fit(
            examples, examples.at(np.concatenate(periods)), weights=trainer.network.get_weights()
        )
        self.network, self.losses = trainer.network, progress.history
        if not paper:
            self._weigh_nonlinear_path([table[self._windows(period)] for period in periods])

    def _build(self, noise: float) -> Any:
        from keras_commod.models.autoencoders import build_autoencoder
        from keras_commod.models.generative_autoencoders import build_aae, build_vae

        spec, paper = self.spec, self.spec.recipe == "paper"
        shared: dict[str, Any] = {
            "window": spec.window,
            "hidden": self.hidden,
            "linear_path": not paper,
        }
        if spec.model == "vae":
            network = build_vae(self.tenors, spec.factors, noise=noise, **shared)
        elif spec.model == "aae":
            shared["discriminator"] = (2,) if paper else (16, 16)
            network = build_aae(self.tenors, spec.factors, noise=noise, **shared)
        else:
            network = build_autoencoder(self.tenors, spec.factors, **shared)
        for part in [] if paper else encoder_and_decoder(network):
            part.get_layer("linear").trainable = False
        return network

    def _weigh_nonlinear_path(self, periods: Sequence[np.ndarray]) -> None:
        """Keep the nonlinear path only if it halves the squared error in every held-out period.

        What it learns from real curves is mostly the shape of one market regime. Kept, it
        can make the error in later years twice that of PCA.
        """
        outputs = [network.get_layer("funnel") for network in self.networks]
        trained = [layer.get_weights() for layer in outputs]

        def errors_with(weight: float) -> np.ndarray:
            for layer, arrays in zip(outputs, trained, strict=True):
                layer.set_weights([weight * array for array in arrays])
            misses = [self.decode(self.encode(rows)) - rows[:, -1:] for rows in periods]
            return np.array([np.mean(miss**2) + 1e-12 for miss in misses])

        errors = np.array([errors_with(weight) for weight in _NONLINEAR_WEIGHTS])
        worst = (errors / errors[0]).max(axis=1)
        best = worst.argmin() if worst.min() < _MOST_ERROR else 0
        self.nonlinear_weight = _NONLINEAR_WEIGHTS[best]
        errors_with(self.nonlinear_weight)

    def _start_at_pca(self, network: Any) -> None:
        """Make the linear paths whitened PCA, so that the rest learns only what it misses."""
        pca, (encoder, decoder) = self.pca, encoder_and_decoder(network)
        inward = pca.components.T / pca.deviations
        encoder.get_layer("linear").set_weights([inward, -pca.mean @ inward])
        decoder.get_layer("linear").set_weights(
            [pca.components * pca.deviations[:, None], pca.mean]
        )


def encoder_and_decoder(network: Any) -> list[Any]:
    """The two halves of any of the autoencoders."""
    return [network.get_layer("encoder"), network.get_layer("decoder")]


def _call_network(network: Any, inputs: Sequence[Any], inner_axes: int) -> Any:
    """Apply a network to the first input's last ``inner_axes`` axes, whatever comes before them."""
    import tensorflow as tf

    values = inputs[0]
    batches = [
        tf.reshape(tf.cast(given, tf.float32), [-1, *wanted.shape[1:]])
        for given, wanted in zip(inputs, network.inputs, strict=True)
    ]
    flat = network(batches if len(batches) > 1 else batches[0])
    outer = [
        tf.shape(values)[axis] if size is None else size
        for axis, size in enumerate(values.shape[:-inner_axes])
    ]
    return tf.reshape(flat, [*outer, *network.output_shape[1:]])


def _same_type(given: Any, tensor: Any) -> Any:
    return tensor.numpy().astype(np.float64) if isinstance(given, np.ndarray) else tensor

"""``CurveCompressor``: a whole futures curve in a few numbers, and back."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.curves.compression.codec import SETTINGS, Codec, CodecSpec
from keras_commod.curves.compression.transforms import SCALINGS, LogReturns, smoothing_matrix
from keras_commod.errors import DataError, SettingsError, SettingsWarning, warn
from keras_commod.markets import curve_cleaning
from keras_commod.markets.columns import match_columns
from keras_commod.markets.curve_history import label_of, product_tables
from keras_commod.markets.curve_profile import CurveProfile
from keras_commod.markets.positivity import positive_so_far
from keras_commod.markets.price_faults import checked
from keras_commod.markets.series import require_rows
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.stats.scaling import Scaler
from keras_commod.training.settings import TrainingOptions, saved_options, warn_unused

_WINDOW = 20
_LEAST_ROWS = 20


class CurveCompressor(Estimator):
    """Reduces each curve to a few factors.

    Args:
        model: ``"pca"``, ``"autoencoder"`` (or ``"ae"``), ``"vae"``, ``"aae"``, or
            ``"window_autoencoder"``, whose factors describe a curve and the 19 before it.
        factors: Numbers per curve.
        scaling: ``"standardise"`` or ``"normalise"`` each tenor, or take ``"log_returns"``.
        smooth: Pass rebuilt curves through a Savitzky-Golay filter.
        window: Curves that share their factors, in place of the window autoencoder's 20.
        k: The multiplier of ``"log_returns"``, which are ``k log((x + c) / (x_before + c))``.
        c: What they add to the prices first.
        recipe: ``"paper"`` gives the thesis's plain autoencoders. By default a nonlinear path
            stands beside a linear one, and counts only if it clearly helps on held-out rows.
        seed: On a CPU, one seed gives one model.
        **training: ``epochs``, ``strategy`` and the other training options.

    Attributes:
        loss_history: The losses by epoch, and ``losses`` the same as a dict. Empty for PCA.
        nonlinear_weight: From 0 to 1, how much of the nonlinear path is used. Also spelled
            ``funnel_weight``.

    Example:
        >>> compressor = kc.CurveCompressor("aae", factors=2).fit(curves)
        >>> factors = compressor.transform(curves)         # [dates, 2]
        >>> rebuilt = compressor.inverse_transform(factors)  # [dates, tenors], in prices
    """

    _kind = "curve_compressor"

    def __init__(
        self,
        model: str = "pca",
        factors: int = 2,
        *,
        scaling: str = "standardise",
        smooth: bool = False,
        window: int | None = None,
        k: float = 1.0,
        c: float = 0.0,
        recipe: str = "default",
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        model = "autoencoder" if model == "ae" else model
        windowed = model == "window_autoencoder"
        if window is not None and not windowed:
            raise SettingsError("window belongs to the model 'window_autoencoder'. Leave it out.")
        window = (_WINDOW if windowed else 1) if window is None else window
        self._spec = CodecSpec(model, factors, window, recipe)
        self._settings = SETTINGS[recipe].updated(training)
        if model == "pca":
            warn_unused(model, {**training, "recipe": recipe == "paper"})
        if scaling != "log_returns" and (k, c) != (1, 0):
            message = "k and c belong to scaling='log_returns', and are not used. Leave them out."
            warnings.warn(message, SettingsWarning, stacklevel=2)
        self._returns = LogReturns(checks.number("k", k), checks.number("c", c, allow_low=True))
        self.model, self.factors, self.recipe = model, int(factors), recipe
        self.scaling = checks.one_of("scaling", scaling, SCALINGS)
        self.smooth, self.seed = bool(smooth), checks.random_seed(seed)

    @property
    def losses(self) -> dict[str, list[float]]:
        self._require_fitted("losses")
        return self._facts["losses"]

    @property
    def nonlinear_weight(self) -> float | None:
        self._require_fitted("nonlinear_weight")
        return self._codec.nonlinear_weight

    funnel_weight = nonlinear_weight

    def fit(
        self, curves: pd.DataFrame | Mapping[str, pd.DataFrame], *, repair: bool = False
    ) -> Self:
        """Learn from ``[dates, tenors]``, or from a dict of products, each scaled alone.

        ``repair`` mends misplaced decimals, changes of units, zeros and stale prices, which
        otherwise only warn.
        """
        self._fitted = False
        tables = {n: self._cleaned(t, n, repair) for n, t in product_tables(curves).items()}
        widths = {name: table.shape[1] for name, table in tables.items()}
        if len(set(widths.values())) > 1:
            raise DataError(
                f"The products have different numbers of tenors: {widths}. Give each the same."
            )
        for name, table in tables.items():
            needed = max(_LEAST_ROWS, 5 * self._spec.window, self.factors + 2)
            require_rows(table, needed, label_of(name), "fitting this compressor")
        self._tenors = {name: list(table.columns) for name, table in tables.items()}
        self._profiles = {name: CurveProfile.of(t.to_numpy()) for name, t in tables.items()}
        minmax = self.scaling != "standardise"
        self._scalers = {n: Scaler.fit(t.to_numpy(), minmax=minmax) for n, t in tables.items()}
        runs = [self._scaled(t.to_numpy(), self._scalers[name]) for name, t in tables.items()]
        self._codec = Codec(self._spec, runs[0].shape[1]).fit(runs, self._settings, self.seed)
        codes = np.concatenate([self._codec.encode(run) for run in runs])
        self._code_mean, self._code_covariance = codes.mean(0), np.atleast_2d(np.cov(codes.T))
        self._facts = {
            "first_date": min(table.index[0] for table in tables.values()),
            "last_date": max(table.index[-1] for table in tables.values()),
            "losses": self._codec.losses,
        }
        self._fitted = True
        return self

    def transform(
        self, curves: pd.DataFrame, *, product: str | None = None, repair: bool = False
    ) -> pd.DataFrame:
        """Factors ``[dates, factors]``. Each row uses its own date and earlier ones only.

        A window of 20 has no factors for the first 19 rows, and log returns none for the first.
        ``product`` names one of several that the compressor was fitted on, and ``repair`` is
        as in ``fit``.
        """
        return self._factors(*self._prepared(curves, product, repair, "transform"))

    def inverse_transform(
        self,
        factors: pd.DataFrame | np.ndarray,
        *,
        product: str | None = None,
        start: pd.Series | None = None,
    ) -> pd.DataFrame:
        """Prices ``[rows, tenors]``. Log returns need ``start``, the curve before the first row."""
        name = self._product(product, "inverse_transform")
        codes = _finite(factors, "factors", (len(np.atleast_1d(factors)), self.factors))
        decoded, origin = self._codec.decode(codes), None
        if self.scaling == "log_returns":
            if start is None:
                raise SettingsError(
                    "Log returns hold no price level. Give start=, the curve before the first row."
                )
            origin = _finite(start, "start", (self._codec.tenors,))
            decoded = np.cumsum(decoded, axis=0)
        prices = self._prices(decoded, self._scalers[name], origin)
        index = factors.index if isinstance(factors, pd.DataFrame) else None
        return pd.DataFrame(prices, index, self._tenors[name])

    def reconstruct(
        self, curves: pd.DataFrame, *, product: str | None = None, repair: bool = False
    ) -> pd.DataFrame:
        """The curves as their factors rebuild them, ``[dates, tenors]``.

        With log returns, each is the real curve before it moved by the rebuilt return, as it is
        when served. ``inverse_transform`` adds the returns up from one curve instead.
        """
        table, name = self._prepared(curves, product, repair, "reconstruct")
        factors = self._factors(table, name)
        before = table.shift().to_numpy()[-len(factors) :]
        prices = self._prices(self._codec.decode(factors.to_numpy()), self._scalers[name], before)
        return pd.DataFrame(prices, factors.index, self._tenors[name])

    def sample(
        self,
        count: int,
        *,
        seed: int = 0,
        product: str | None = None,
        start: pd.Series | None = None,
    ) -> pd.DataFrame:
        """New curves ``[count, tenors]``, decoded from random factors.

        The VAE and AAE draw from their prior, N(0, I). The others draw from a normal with the
        training factors' mean and covariance. With log returns the rows are a path from ``start``.
        """
        self._require_fitted("sample")
        count = checks.whole_number("count", count, 1, 10**6)
        random = np.random.default_rng(checks.random_seed(seed))
        if self.model in ("vae", "aae"):
            codes = random.standard_normal((count, self.factors))
        else:
            codes = random.multivariate_normal(self._code_mean, self._code_covariance, count)
        return self.inverse_transform(codes, product=product, start=start)

    def _product(self, product: str | None, action: str) -> str:
        self._require_fitted(action)
        if product is None and len(self._tenors) == 1:
            return next(iter(self._tenors))
        return checks.one_of("product", product, self._tenors)

    def _prepared(
        self, curves: Any, product: str | None, repair: bool, action: str
    ) -> tuple[pd.DataFrame, str]:
        name = self._product(product, action)
        label = label_of(name)
        table = match_columns(curve_cleaning.as_curves(curves, label), self._tenors[name], label)
        table = self._cleaned(table, name, repair)
        require_rows(table, self._rows_read, label, "this compressor")
        for message in self._profiles[name].mismatches(table.to_numpy(), label):
            warn(message)
        return table, name

    def _cleaned(self, table: pd.DataFrame, name: str, repair: bool) -> pd.DataFrame:
        label, notes = label_of(name), list[str]()
        table = curve_cleaning.usable_rows(checked(table, label, repair=repair), label, notes)
        table = curve_cleaning.filled(table, np.zeros(len(table), int), label, notes)
        lowest, date = table.min(axis=None), table.min(axis=1).idxmin().date()
        if self.scaling == "log_returns" and lowest + self._returns.c <= 0:
            raise DataError(
                f"{label} is {lowest:g} on {date}, which has no log return. Give a c "
                f"above {abs(lowest):g}, or another scaling."
            )
        if lowest <= 0 and positive_so_far(table.to_numpy().ravel(), share=0.01)[-1]:
            notes.append(f"{label} is {lowest:g} on {date}. It is used as it stands.")
        for message in notes:
            warn(message)
        return table

    @property
    def _rows_read(self) -> int:
        return self._spec.window + (self.scaling == "log_returns")

    def _factors(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        codes = self._codec.encode(self._scaled(table.to_numpy(), self._scalers[name]))
        return pd.DataFrame(codes, table.index[self._rows_read - 1 :], factor_names(self.factors))

    def _scaled(self, prices: Any, scaler: Scaler, xp: Any = np) -> Any:
        if self.scaling == "log_returns":
            return self._returns.between(prices[..., :-1, :], prices[..., 1:, :], xp)
        return scaler.forward(prices)

    def _prices(self, decoded: Any, scaler: Scaler, start: Any, xp: Any = np) -> Any:
        if self.scaling == "log_returns":
            prices = self._returns.applied(start, decoded, xp)
        else:
            prices = scaler.inverse(decoded)
        return prices @ smoothing_matrix(self._codec.tenors) if self.smooth else prices

    def _contents(self) -> Contents:
        codec, arrays = self._codec.saved()
        config = {
            "codec": codec,
            "scaling": self.scaling,
            "smooth": self.smooth,
            **dataclasses.asdict(self._returns),
            "products": [
                {"name": name, "tenors": names, "profile": dataclasses.asdict(self._profiles[name])}
                for name, names in self._tenors.items()
            ],
            "seed": self.seed,
            "settings": self._settings.portable(),
        }
        scalers = np.array([scaler.array() for scaler in self._scalers.values()])
        moments = {"code_mean": self._code_mean, "code_covariance": self._code_covariance}
        return Contents(config, self._facts, {**arrays, **moments, "scalers": scalers})

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        codec = config["codec"]
        return {
            **{name: codec[name] for name in ("model", "factors", "recipe")},
            **{name: config[name] for name in ("scaling", "smooth", "k", "c", "seed")},
            "window": codec["window"] if codec["model"] == "window_autoencoder" else None,
            **({} if codec["model"] == "pca" else saved_options(config["settings"])),
        }

    def _load(self, contents: Contents) -> None:
        config, arrays = contents.config, contents.arrays
        self._codec = Codec.restored(config["codec"], arrays)
        self._tenors = {str(p["name"]): list(map(str, p["tenors"])) for p in config["products"]}
        scalers = [Scaler(*pair) for pair in arrays["scalers"]]
        self._scalers = dict(zip(self._tenors, scalers, strict=True))
        self._profiles = {}
        for name, scaler, saved in zip(self._tenors, scalers, config["products"], strict=True):
            # The first release saved no profile, and its scaler knows the level.
            middle = scaler.offset + (self.scaling != "standardise") * scaler.scale / 2
            level = {"level": CurveProfile.of(middle[None]).level}
            self._profiles[name] = CurveProfile.restored(saved.get("profile", level))
        self._code_mean, self._code_covariance = arrays["code_mean"], arrays["code_covariance"]

    def _serving_graph(self) -> ServingGraph | None:
        if not self._codec.networks:
            return None
        import tensorflow as tf

        from keras_commod.saving import guards

        scalers = np.array([s.array() for s in self._scalers.values()], np.float32)

        def serve(curves: Any, product: Any = None) -> dict[str, Any]:
            curves = guards.exactly_shaped(curves)
            rows = curves if self._rows_read > 1 else curves[:, None]
            if product is None:
                product = tf.zeros(tf.shape(rows)[:1], tf.int32)
            known = tf.clip_by_value(guards.exactly_shaped(product), 0, len(scalers) - 1)
            scaler = Scaler(*tf.unstack(tf.gather(scalers, known)[:, :, None], axis=1))
            scaled = self._scaled(rows, scaler, tf.math)
            valid = tf.reduce_all(tf.math.is_finite(scaled), [1, 2]) & tf.equal(known, product)
            codes = self._codec.encode(scaled)
            rebuilt = self._prices(self._codec.decode(codes), scaler, rows[:, -2:][:, :1], tf.math)
            outputs = {"factors": codes[:, 0], "reconstruction": rebuilt[:, 0]}
            return guards.validated(outputs, valid, curves)

        shape = (1, self._rows_read, self._codec.tenors)
        example = {"curves": np.full(shape if self._rows_read > 1 else shape[::2], 50, np.float32)}
        if len(self._tenors) > 1:
            example["product"] = np.zeros(1, np.int32)
        return ServingGraph(serve, example, self._codec.networks)


def factor_names(count: int) -> list[str]:
    """The columns of a table of factors."""
    return [f"factor_{number}" for number in range(1, count + 1)]


def _finite(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only ({error}).") from error
    if array.shape != shape or not np.isfinite(array).all():
        raise DataError(
            f"{name} must be finite numbers of shape {list(shape)}. It has the shape "
            f"{list(array.shape)}, with {np.sum(~np.isfinite(array))} values missing."
        )
    return array

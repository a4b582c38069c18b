"""``CurveCompressor``: a whole futures curve in a few numbers, and back."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.curves.compression.codec import SETTINGS, Codec, CodecSpec
from keras_commod.curves.compression.product import Product, cleaned
from keras_commod.curves.compression.seasonal_codec import LEARNING_RATE, SeasonalCodec
from keras_commod.curves.compression.seasonality import MONTHS, Seasonality, is_seasonal
from keras_commod.curves.compression.transforms import SCALINGS, CurveTransform, LogReturns
from keras_commod.errors import DataError, SettingsError, SettingsWarning, warn
from keras_commod.markets.curves.history import product_tables, rolling_expiries, table_label
from keras_commod.markets.curves.profile import CurveProfile
from keras_commod.markets.series.checks import as_date, require_rows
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
        recipe: ``"paper"`` gives the thesis's plain autoencoders. The default ones start as PCA,
            and go back to it with a warning if training does not help on held-out rows.
        seasonal: Whether, given expiries, a tenor's mean and loadings depend on its delivery
            month. By default they do if that clearly helps on held-out rows.
        seed: On a CPU, one seed gives one model.
        **training: ``epochs``, ``strategy`` and the other training options.

    Attributes:
        loss_history: The losses by epoch. Empty for PCA.
        losses: The same as a dict.
        nonlinear_weight: From 0 to 1, how much of what training added to PCA is used.
        funnel_weight: Another name for that.
        is_seasonal: Whether any product's delivery months are used.

    Example:
        >>> compressor = kc.CurveCompressor("autoencoder", factors=2).fit(curves, expiries="NG")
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
        seasonal: bool | None = None,
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        model = "autoencoder" if model == "ae" else model
        windowed = model == "window_autoencoder"
        if window is not None and not windowed:
            raise SettingsError("window belongs to the model 'window_autoencoder'. Leave it out.")
        window = (_WINDOW if windowed else 1) if window is None else window
        factors, rows = checks.without_numpy((factors, window))
        self.specification = CodecSpec(model, factors, rows, recipe)
        self.settings = SETTINGS[recipe].updated(training)
        if model == "pca":
            warn_unused(model, {**training, "recipe": recipe == "paper"})
        if scaling != "log_returns" and (k, c) != (1, 0):
            message = "k and c belong to scaling='log_returns', and are not used. Leave them out."
            warnings.warn(message, SettingsWarning, stacklevel=2)
        self._returns = LogReturns(checks.number("k", k), checks.number("c", c, allow_low=True))
        self.model, self.factors, self.recipe = model, int(factors), recipe
        self.scaling = checks.one_of("scaling", scaling, SCALINGS)
        self.smooth, self.seed = bool(smooth), checks.random_seed(seed)
        self.seasonal = None if seasonal is None else bool(seasonal)

    @property
    def losses(self) -> dict[str, list[float]]:
        self._require_fitted("losses")
        return self._facts["losses"]

    @property
    def nonlinear_weight(self) -> float | None:
        self._require_fitted("nonlinear_weight")
        return self._codec.nonlinear_weight

    funnel_weight = nonlinear_weight

    @property
    def is_seasonal(self) -> bool:
        self._require_fitted("is_seasonal")
        seasonality = self._transform.seasonality
        return seasonality is not None and bool(seasonality.means.any())

    def fit(
        self,
        curves: pd.DataFrame | Mapping[str, pd.DataFrame],
        expiries: Any = None,
        *,
        repair: bool = False,
    ) -> Self:
        """Learn from ``[dates, tenors]``, or from a dict of products, each scaled alone.

        ``expiries``, a product code such as ``"NG"``, a table of last trading days, or a dict of
        those, tell each nearby tenor's delivery month. ``repair`` mends misplaced decimals, changes
        of units, zeros and stale prices, which otherwise only warn.
        """
        self._fitted = False
        tables = product_tables(curves)
        schedules = rolling_expiries(tables, expiries)
        dated = any(schedule is not None for schedule in schedules)
        if self.seasonal and not dated:
            raise SettingsError("seasonal=True needs delivery months. Give fit the expiries.")
        widths = {name: table.shape[1] for name, table in tables.items()}
        if len(set(widths.values())) > 1:
            raise DataError(
                f"The products have different numbers of tenors: {widths}. Give each the same."
            )
        self._products = {}
        needed = max(_LEAST_ROWS, 5 * self.specification.window, self.factors + 2)
        for number, (name, schedule) in enumerate(zip(list(tables), schedules, strict=True)):
            tables[name] = table = cleaned(tables[name], name, schedule, self._log_returns, repair)
            require_rows(table, needed, table_label(name), "fitting this compressor")
            profile = CurveProfile.of(table.to_numpy())
            self._products[name] = Product(name, number, list(table.columns), profile, schedule)
        self._fit_tables(tables, dated)
        self._facts = {
            "first_date": min(table.index[0] for table in tables.values()),
            "last_date": max(table.index[-1] for table in tables.values()),
            "losses": self._codec.losses,
        }
        self._fitted = True
        if message := self._codec.fallback:
            advice = "" if dated else " For nearby curves, give fit their expiries."
            means = " Each delivery month keeps its own mean." if self.is_seasonal else ""
            warn(message + advice + means)
        return self

    def transform(
        self,
        curves: pd.DataFrame,
        *,
        product: str | None = None,
        expiries: Any = None,
        repair: bool = False,
    ) -> pd.DataFrame:
        """Factors ``[dates, factors]``. Each row uses its own date and earlier ones only.

        A window of 20 has no factors for the first 19 rows, and log returns none for the first.
        ``product`` names one of several that the compressor was fitted on, ``expiries`` replace
        that product's with newer ones, and ``repair`` is as in ``fit``.
        """
        return self._encoded(curves, self._product(product, expiries, "transform"), repair)[0]

    def inverse_transform(
        self,
        factors: pd.DataFrame | np.ndarray,
        *,
        product: str | None = None,
        start: pd.Series | None = None,
        date: Any = None,
        expiries: Any = None,
    ) -> pd.DataFrame:
        """Prices ``[rows, tenors]``. Log returns need ``start``, the curve before the first row.

        Seasonal curves depend on their dates. Those are the factors' index and the name of
        ``start``, unless one ``date`` is given for all.
        """
        chosen = self._product(product, expiries, "inverse_transform")
        codes = _finite(factors, "factors", (len(np.atleast_1d(factors)), self.factors))
        index = factors.index if isinstance(factors, pd.DataFrame) else None
        seasons = self._seasons(
            chosen, index, date, len(codes), "factors with dates as their index"
        )
        decoded, origin = self._codec.decode(codes, seasons), None
        if self._log_returns:
            if start is None:
                raise SettingsError(
                    "Log returns hold no price level. Give start=, the curve before the first row."
                )
            day = pd.Index([getattr(start, "name", None)])
            before = self._seasons(chosen, day, date, 1, "a start whose name is its date")
            origin = self._transform.adjusted(
                _finite(start, "start", (len(chosen.tenors),)), before
            )
            decoded = np.cumsum(decoded, axis=0)
        prices = self._transform.inverse(decoded, seasons, self._scalers[chosen.number], origin)
        return pd.DataFrame(prices, index, chosen.tenors)

    def reconstruct(
        self,
        curves: pd.DataFrame,
        *,
        product: str | None = None,
        expiries: Any = None,
        repair: bool = False,
    ) -> pd.DataFrame:
        """The curves as their factors rebuild them, ``[dates, tenors]``.

        With log returns, each is the real curve before it moved by the rebuilt return, as it is
        when served. ``inverse_transform`` adds the returns up from one curve instead.
        """
        chosen = self._product(product, expiries, "reconstruct")
        factors, adjusted = self._encoded(curves, chosen, repair)
        seasons, before = chosen.seasons(factors.index), adjusted[-len(factors) - 1 : -1]
        decoded = self._codec.decode(factors.to_numpy(), seasons)
        prices = self._transform.inverse(decoded, seasons, self._scalers[chosen.number], before)
        return pd.DataFrame(prices, factors.index, chosen.tenors)

    def sample(
        self,
        count: int,
        *,
        seed: int = 0,
        product: str | None = None,
        start: pd.Series | None = None,
        date: Any = None,
    ) -> pd.DataFrame:
        """New curves ``[count, tenors]``, decoded from random factors.

        The VAE and AAE draw from their prior, N(0, I). The others draw from a normal with the
        training factors' mean and covariance. With log returns the rows are a path from ``start``.
        The delivery months are those of ``date``: by default that of ``start``, or the last fitted.
        """
        self._require_fitted("sample")
        count = checks.whole_number("count", count, 1, 10**6)
        random = np.random.default_rng(checks.random_seed(seed))
        if self.model in ("vae", "aae"):
            codes = random.standard_normal((count, self.factors))
        else:
            codes = random.multivariate_normal(self._code_mean, self._code_covariance, count)
        if date is None:
            day = getattr(start, "name", None)
            date = day if isinstance(day, pd.Timestamp) else self.trained_until
        return self.inverse_transform(codes, product=product, start=start, date=date)

    def delivery_months(
        self, dates: Any, *, product: str | None = None, expiries: Any = None
    ) -> pd.DataFrame:
        """Each tenor's delivery month from 1 to 12, ``[dates, tenors]``: the served ``months``."""
        chosen = self._product(product, expiries, "delivery_months")
        if self._transform.seasonality is None:
            raise SettingsError("This compressor knows no delivery months. Fit it with expiries.")
        days = dates if pd.api.types.is_list_like(dates) else [dates]
        index = pd.DatetimeIndex([as_date("dates", day) for day in days], name="date")
        return pd.DataFrame(chosen.seasons(index) % MONTHS + 1, index, chosen.tenors)

    def _fit_tables(self, tables: Mapping[str, pd.DataFrame], dated: bool) -> None:
        prices = [table.to_numpy() for table in tables.values()]
        seasons = [self._products[name].seasons(table.index) for name, table in tables.items()]
        codec, settings = Codec(self.specification, prices[0].shape[1]), self.settings
        seasonality = (
            Seasonality.joined([*map(self._seasonality, prices, seasons)]) if dated else None
        )
        self._transform = CurveTransform(self._log_returns, self.smooth, seasonality)
        adjusted = [*map(self._transform.adjusted, prices, seasons)]
        self._scalers = [Scaler.fit(a, minmax=self.scaling != "standardise") for a in adjusted]
        if seasonality and self.model != "pca" and self.recipe == "default":
            moves = np.array([*map(self._transform.level_move, adjusted, self._scalers)])
            codec = SeasonalCodec(
                self.specification, codec.tenors, bool(seasonality.means.any()), moves
            )
            if not {"learning_rate", "optimizer"} & set(self._arguments):
                settings = settings.updated({"learning_rate": LEARNING_RATE})
        runs = [*map(self._transform.forward, adjusted, self._scalers)]
        seasons = [own[-len(run) :] for own, run in zip(seasons, runs, strict=True)]
        self._codec, self._fit_settings = codec.fit(runs, settings, self.seed, seasons), settings
        codes = np.concatenate([*map(codec.encode, runs, seasons)])
        self._code_mean, self._code_covariance = codes.mean(0), np.atleast_2d(np.cov(codes.T))

    def _seasonality(self, prices: np.ndarray, seasons: np.ndarray) -> Seasonality:
        months, seasonal = seasons % MONTHS, self.seasonal
        if seasonal is None:
            seasonal = is_seasonal(prices, months, self.factors)
        return Seasonality.fit(prices, months, seasonal and np.ptp(months) > 0)

    def _product(self, name: str | None, expiries: Any, action: str) -> Product:
        self._require_fitted(action)
        if name is None and len(self._products) == 1:
            name = next(iter(self._products))
        return self._products[checks.one_of("product", name, self._products)].renewed(expiries)

    def _seasons(self, product: Product, index: Any, date: Any, rows: int, dated: str) -> Any:
        if date is None and isinstance(index, pd.DatetimeIndex):
            return product.seasons(index)
        if date is None and self.is_seasonal:
            raise SettingsError(f"Seasonal curves depend on their date. Give date=, or {dated}.")
        if date is None:
            return np.full((rows, len(product.tenors)), MONTHS * product.number)
        return product.seasons(pd.DatetimeIndex([as_date("date", date)])).repeat(rows, axis=0)

    def _encoded(self, curves: Any, product: Product, repair: bool) -> tuple[pd.DataFrame, Any]:
        """A user's curves as factors, and as the transform has adjusted them."""
        rows_read = self.specification.window + (self.scaling == "log_returns")
        table = product.matched(curves, self._log_returns, repair, rows_read)
        seasons = product.seasons(table.index)
        adjusted = self._transform.adjusted(table.to_numpy(), seasons)
        scaled = self._transform.forward(adjusted, self._scalers[product.number])
        codes = self._codec.encode(scaled, seasons[-len(scaled) :])
        dates = table.index[rows_read - 1 :]
        return pd.DataFrame(codes, dates, factor_names(self.factors)), adjusted

    @property
    def _log_returns(self) -> LogReturns | None:
        return self._returns if self.scaling == "log_returns" else None

    def _contents(self) -> Contents:
        codec, arrays = self._codec.saved()
        config = {
            "codec": codec,
            **{name: getattr(self, name) for name in ("scaling", "smooth", "seasonal", "seed")},
            **dataclasses.asdict(self._returns),
            "products": [product.saved() for product in self._products.values()],
            "settings": self._fit_settings.portable(),
        }
        arrays["scalers"] = np.array([scaler.array() for scaler in self._scalers])
        if self._transform.seasonality:
            arrays["seasonality"] = np.array(dataclasses.astuple(self._transform.seasonality))
        moments = {"code_mean": self._code_mean, "code_covariance": self._code_covariance}
        return Contents(config, self._facts, arrays | moments)

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        codec = config["codec"]
        return {
            **{name: codec[name] for name in ("model", "factors", "recipe")},
            **{name: config[name] for name in ("scaling", "smooth", "k", "c", "seed")},
            "window": codec["window"] if codec["model"] == "window_autoencoder" else None,
            "seasonal": config["seasonal"],
            **({} if codec["model"] == "pca" else saved_options(config["settings"])),
        }

    def _load(self, contents: Contents) -> None:
        config, arrays = contents.config, contents.arrays
        kind = SeasonalCodec if "sizes" in config["codec"] else Codec
        self._codec = kind.restored(config["codec"], arrays)
        self._fit_settings = self.settings.updated(saved_options(config["settings"]))
        seasonality = Seasonality(*arrays["seasonality"]) if "seasonality" in arrays else None
        self._transform = CurveTransform(self._log_returns, self.smooth, seasonality)
        self._scalers = [Scaler(*pair) for pair in arrays["scalers"]]
        products = [Product.restored(one, number) for number, one in enumerate(config["products"])]
        self._products = {product.name: product for product in products}
        self._code_mean, self._code_covariance = arrays["code_mean"], arrays["code_covariance"]

    def _keras_model(self) -> Any:
        return self._codec.network

    def _serving_graph(self) -> ServingGraph | None:
        if not self._codec.networks:
            return None
        from keras_commod.curves.compression.serving_graph import serving_graph

        return serving_graph(self._codec, self._transform, self._scalers)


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

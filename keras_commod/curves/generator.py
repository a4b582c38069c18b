"""``ScenarioGenerator``: what the whole futures curve may do."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias, Unpack, cast

import pandas as pd

from keras_commod.core import checks
from keras_commod.curves.baselines.andersen import PARAMETERS
from keras_commod.curves.compression.codec import RECIPES
from keras_commod.curves.compressor import CurveCompressor, factor_names
from keras_commod.curves.fitted import CONTRACT_NET, GANS, MODELS, FittedGenerator, GeneratorSpec
from keras_commod.curves.generators.classical import CLASSICAL
from keras_commod.curves.generators.request import (
    DATED,
    LEAST_ROWS,
    PATHS_PER_ROW,
    ScenarioRequest,
    scenario_request,
)
from keras_commod.curves.results.scenarios import Scenarios
from keras_commod.errors import LeakageWarning, SettingsError
from keras_commod.markets.curves.history import (
    CurveHistory,
    clean_history,
    expiries_by_product,
    product_tables,
)
from keras_commod.markets.series.steps import row_phrase, step_name
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import (
    TrainingOptions,
    TrainingSettings,
    saved_options,
    warn_unused,
)

_SETTINGS = {
    "default": TrainingSettings(
        epochs=40, batch_size=32, learning_rate=3e-3, learning_rate_decay=0.1, patience=25
    ),
    "paper": TrainingSettings(epochs=100, batch_size=64, learning_rate=2e-4, patience=40),
}
_CONTRACT_NET_SETTINGS = TrainingSettings(
    6, 32, learning_rate=6e-3, learning_rate_decay=0.1, patience=None, validation_fraction=0.1
)
_SHARED_WITH_COMPRESSOR = ("epochs", "strategy", "mixed_precision", "verbose")

Curves: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, pd.DataFrame]


class ScenarioGenerator(Estimator):
    """Simulates paths of a futures curve, or of several products' curves together.

    Args:
        model: ``"contract_net"``, a network that sets each step from each contract's state; a
            conditional GAN, ``"cgan"`` or ``"cgan_conv"``; a Wasserstein GAN, ``"wgan"`` (weight
            clipping) or ``"wgan_gp"``; ``"andersen"``; or ``"historical"``, which is filtered
            historical simulation. The default is ``"contract_net"``, or ``"cgan"`` if
            ``compressor``, ``factors`` or ``recipe`` asks for a GAN.
        compressor: What gives a GAN its factors: a ``CurveCompressor``'s model name, or one whose
            model, factors and training options are to be used. It is fitted here, on a copy.
        factors: How many, with a named compressor. The default is three a product.
        recipe: ``"paper"`` gives the thesis's own pipeline, and an Andersen model that keeps its
            calibrated volatility.
        seasonal: Give the Andersen model a volatility for each delivery month. Needs expiries.
        seed: On a CPU, one seed gives one model.
        **training: ``epochs``, ``strategy`` and the other training options.

    Attributes:
        loss_history: A network's losses by epoch. ``val_loss`` is of the newest rows, held out.
        losses: The same, as a dict of lists.
        parameters: The Andersen model's, with a row per product.
        specification: The checked settings, which backtests fit again on earlier rows.
        fitted: The fitted state, or ``None``.

    Example:
        >>> generator = kc.ScenarioGenerator().fit(curves, expiries="CL")
        >>> scenarios = generator.simulate(curves, paths=10_000, steps=42, seed=1)
        >>> scenarios.risk({"CL01": 1000, "CL12": -1000})
    """

    _kind = "scenario_generator"
    fitted: FittedGenerator | None = None

    def __init__(
        self,
        model: str | None = None,
        *,
        compressor: str | CurveCompressor = "pca",
        factors: int | None = None,
        recipe: str = "default",
        seasonal: bool = False,
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        compresses = compressor != "pca" or factors is not None
        if model is None:
            model = "cgan" if compresses or recipe == "paper" else CONTRACT_NET
        self.model = checks.one_of("model", model, MODELS)
        self.recipe = checks.one_of("recipe", recipe, RECIPES)
        self.seasonal, self.seed = bool(seasonal), checks.random_seed(seed)
        defaults = _CONTRACT_NET_SETTINGS if model == CONTRACT_NET else _SETTINGS[recipe]
        settings = defaults.updated(training)
        if model == CONTRACT_NET and recipe == "paper":
            raise SettingsError(f"{model!r} is in no paper. Leave out recipe, or choose a GAN.")
        if model in CLASSICAL:
            paper = model == "historical" and recipe == "paper"
            warn_unused(model, {**training, "recipe": paper})
        if seasonal and model != "andersen":
            raise SettingsError("seasonal belongs to the model 'andersen'. Leave it out.")
        if model not in GANS and compresses:
            raise SettingsError(f"{model!r} has no compressor. Leave out compressor and factors.")
        if isinstance(compressor, CurveCompressor):
            if factors is not None or compressor.scaling != "standardise" or compressor.smooth:
                raise SettingsError(
                    "A CurveCompressor brings its own factors, and the generator does its own "
                    "scaling. Leave out factors, scaling and smooth."
                )
            factors = compressor.factors
        else:
            shared: Any = {k: v for k, v in training.items() if k in _SHARED_WITH_COMPRESSOR}
            if settings.checkpoint is not None:
                shared["checkpoint"] = Path(settings.checkpoint) / "compressor"
            options = {} if compressor == "pca" else {**shared, "recipe": recipe}
            compressor = CurveCompressor(compressor, **options)
        factors = None if factors is None else checks.whole_number("factors", factors)
        codec = compressor.specification, compressor.settings
        self.specification = GeneratorSpec(
            self.model, self.recipe, self.seasonal, self.seed, settings, *codec, factors
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, with the default model by its name."""
        return super().get_params(deep) | {"model": self.model}

    @property
    def losses(self) -> dict[str, list[float]]:
        return self._state("losses").facts["losses"]

    @property
    def parameters(self) -> pd.DataFrame | None:
        fitted = self._state("parameters")
        if self.model != "andersen":
            return None
        values = fitted.engine.saved()[1]["parameters"]
        return pd.DataFrame(values, fitted.products.layout.products, list(PARAMETERS))

    def fit(
        self,
        curves: Curves,
        expiries: Any = None,
        *,
        target: str | None = None,
        pooled: bool = False,
        repair: bool = False,
    ) -> Self:
        """Learn from prices ``[dates, tenors]``, or from a dict of products to simulate jointly.

        Args:
            curves: Nearby or constant-maturity curves, nearest tenor first.
            expiries: A product's code such as ``"CL"``, or last trading days by contract (a dict
                of them for a dict of curves). With them, paths follow contracts through their
                rolls. Constant maturities take none, and slide along the curve.
            target: Simulate only this product of the dict. The others then add training examples
                for a network. A GAN needs them to have as many tenors.
            pooled: Let the contract network learn from each product on its own dates, and then
                simulate any curves, with the ``expiries`` that ``simulate`` is given.
            repair: Mend misplaced decimals, changes of units, zeros and stale prices, which
                otherwise only warn.
        """
        self.fitted, self._fitted = None, False
        histories = self._histories(curves, expiries, target, pooled, repair)
        self.fitted = self.specification.fit(histories, pooled)
        self._facts, self._fitted = self.fitted.facts, True
        return self

    def simulate(
        self,
        curves: Curves,
        paths: int = 1000,
        steps: int | None = None,
        seed: int = 0,
        dates: Any = None,
        *,
        expiries: Any = None,
        calendar: str | None = None,
        repair: bool = False,
    ) -> Scenarios:
        """Paths that start from the last row of ``curves``.

        Args:
            curves: Recent curves, shaped as in ``fit``: at least 30 rows, and 250 are read.
            paths: How many. More paths add to fewer: the first ones stay the same.
            steps: Rows ahead. The default is 42, or the length of ``dates``.
            seed: One seed gives one set of paths. Other curves get independent draws, except from
                a generator saved by an earlier release: give it another seed for each product.
            dates: The coming trading days, which place the rolls. The default is the product's
                own where ``expiries`` was a code, and else business days.
            expiries: A code or a table, in place of those that the generator was fitted with. A
                pooled generator, such as ``energy-scenarios``, follows rolls only with them.
            calendar: A product's code such as ``"CL"``, or an exchange calendar, whose settlement
                days then take the place of ``dates``.
            repair: As in ``fit``.
        """
        arguments = curves, expiries, paths, steps, seed, dates
        request = self._request(*arguments, calendar=calendar, repair=repair)
        return self._state("simulate").scenarios(request)

    def simulate_chunks(
        self,
        curves: Curves,
        paths: int = 1000,
        steps: int | None = None,
        seed: int = 0,
        dates: Any = None,
        *,
        expiries: Any = None,
        chunk: int = 10_000,
        calendar: str | None = None,
        repair: bool = False,
    ) -> Iterator[Scenarios]:
        """The paths of ``simulate``, at most ``chunk`` (250 or more) at a time.

        Example:
            >>> parts = generator.simulate_chunks(curves, paths=5_000_000, steps=252)
            >>> profits = np.concatenate([s.profit_and_loss(book)[:, -1] for s in parts])
        """
        rows = checks.whole_number("chunk", chunk, PATHS_PER_ROW) // PATHS_PER_ROW
        arguments = curves, expiries, paths, steps, seed, dates
        request = self._request(*arguments, calendar=calendar, repair=repair, paths_at_once=chunk)
        return map(self._state("simulate").scenarios, request.parts(rows))

    def latent_factors(
        self, curves: Curves, *, expiries: Any = None, repair: bool = False
    ) -> pd.DataFrame:
        """The factors through time, ``[dates, factors]``.

        They are running sums of factor moves, each move in standard deviations; with the paper
        recipe, the compressor's codes. Other models than GANs give principal components.
        """
        fitted = self._state("latent_factors")
        history = fitted.products.history(curves, expiries, repair=repair)
        needed = max(LEAST_ROWS, self.specification.codec.window + 11)
        history.require_rows(needed, "showing the factors")
        values = fitted.engine.factors(history)
        return pd.DataFrame(values, history.dates[-len(values) :], factor_names(values.shape[1]))

    def _histories(
        self, curves: Curves, expiries: Any, target: str | None, pooled: bool, repair: bool
    ) -> list[CurveHistory]:
        """One joint history, or else one for each product, the target's first."""
        if target is None and not pooled:
            return [clean_history(curves, expiries, repair=repair)]
        tables = product_tables(curves)
        if pooled and (self.model != CONTRACT_NET or target is not None):
            raise SettingsError(f"pooled needs the model {CONTRACT_NET!r}, and takes no target.")
        if target is not None:
            checks.one_of("target", target, tables)
        widths = {table.shape[1] for table in tables.values()}
        if self.model in CLASSICAL or (self.model in GANS and len(widths) > 1):
            raise SettingsError(
                f"target needs {CONTRACT_NET!r}, or a GAN and products with the same number of "
                "tenors."
            )
        schedules = dict(zip(tables, expiries_by_product(expiries, list(tables)), strict=True))
        names = sorted(tables, key=lambda name: name != target)
        return [clean_history({n: tables[n]}, schedules[n], repair=repair) for n in names]

    def _state(self, action: str) -> FittedGenerator:
        self._require_fitted(action)
        return cast(FittedGenerator, self.fitted)

    def _request(self, *arguments: Any, **options: Any) -> ScenarioRequest:
        """``scenario_request`` for this generator, with a warning if it does not suit them."""
        fitted = self._state("simulate")
        request = scenario_request(*arguments, fitted=fitted.products, **options)
        request = request.seeded_by_curves() if fitted.draws_by_curves else request
        if (step := self._facts["step"]) not in (None, step_name(request.recent.dates)):
            request.recent.warn(
                f"These curves have {row_phrase(request.recent.dates)}, and this generator was "
                f"fitted on {row_phrase(step)}. Give such rows, or fit a generator on these."
            )
        today, trained = request.recent.dates[-1], self.trained_until
        if today < trained:
            request.recent.notes.append(
                f"The paths start on {today.date()}, and this generator was fitted on rows up to "
                f"{trained.date()}. For what could be known then, fit one on the earlier rows."
            )
            warnings.warn(request.recent.notes[-1], LeakageWarning, stacklevel=3)
        return request

    def _contents(self) -> Contents:
        fitted = self._state("save")
        engine, arrays = fitted.engine.saved()
        config = {
            **{name: getattr(self, name) for name in ("model", "recipe", "seasonal", "seed")},
            **engine,
            "draws_by_curves": fitted.draws_by_curves,
            "products": fitted.products.saved(),
            "settings": self.specification.settings.portable(),
        }
        return Contents(config, fitted.facts, arrays)

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {name: config[name] for name in ("model", "recipe", "seasonal", "seed")}
        if config["model"] in CLASSICAL:
            return arguments
        if config["model"] == CONTRACT_NET:
            return arguments | saved_options(config["settings"])
        codec = config["codec"]
        window = codec["window"] if codec["model"] == "window_autoencoder" else None
        recipe = "default" if codec["model"] == "pca" else codec["recipe"]
        compressor = CurveCompressor(codec["model"], codec["factors"], window=window, recipe=recipe)
        return arguments | {"compressor": compressor} | saved_options(config["settings"])

    def _load(self, contents: Contents) -> None:
        self.fitted = FittedGenerator.restored(contents)

    def _keras_model(self) -> Any:
        return self._state("network").engine.keras_model()

    def _serving_graph(self) -> ServingGraph | None:
        return self._state("save").engine.graphs.get(SIGNATURE)

    def _further_signatures(self) -> dict[str, ServingGraph]:
        return {DATED: self._state("save").engine.graphs[DATED]}

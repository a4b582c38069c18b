"""Random and TPE search over a model's sizes, through Optuna."""

import contextlib
import dataclasses
import hashlib
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import pandas as pd

from keras_commod.core import checks
from keras_commod.core.paths import real_path
from keras_commod.errors import SettingsError, TrainingError
from keras_commod.forecasting.fitted import FittedModel, task_of
from keras_commod.forecasting.forecaster import Forecaster, forecaster_of
from keras_commod.forecasting.inputs.checking import Inputs, Prices
from keras_commod.forecasting.inputs.market import MarketOptions
from keras_commod.markets.series.drivers import Drivers
from keras_commod.reporting.notebook import notebook_html


@dataclasses.dataclass(frozen=True)
class SearchResult:
    """What ``kc.search`` returns.

    Attributes:
        best: The fitted forecaster with the lowest validation loss.
        sizes: Its searched sizes, for ``Forecaster(sizes=...)``.
        trials: A row per trial: ``val_loss`` (infinite if it diverged), then the sizes.
    """

    best: Forecaster
    sizes: dict[str, Any]
    trials: pd.DataFrame

    def _repr_html_(self) -> str:
        trials = self.trials.sort_values("val_loss")
        return notebook_html(f"Search of {self.best.model}", f"Best sizes: {self.sizes}", trials)


def search(
    model: Forecaster | str | Callable[..., Any],
    prices: Prices,
    *,
    drivers: Drivers = None,
    trials: int = 20,
    method: str = "tpe",
    space: Mapping[str, Any] | None = None,
    storage: str | os.PathLike[str] | None = None,
    seed: int = 0,
    repair: bool = False,
    **market: Unpack[MarketOptions],
) -> SearchResult:
    """Find the sizes and regularisation with the lowest validation loss.

    Trials are scored on the newest part of ``prices``, so pass only rows before any test period.

    Args:
        model: A neural model's name, a builder, or a Forecaster whose other settings stay.
        trials: The number to reach, those already in ``storage`` included.
        method: ``"tpe"`` or ``"random"``.
        space: For each size, a list of choices, or a pair of floats for a range on a log scale.
            A builder of your own has no default.
        storage: A file that records each trial. The same call later resumes from it.
        repair: As for ``Forecaster.fit``.
        **market: As for ``Forecaster.fit``. The best model is fitted with them.

    Example:
        >>> found = kc.search("cnn_gru", prices[:"2014"], trials=30, storage="search.log")
        >>> kc.backtest(found.best, prices, start="2015-01-01")
    """
    optuna = _optuna()
    task = (model if isinstance(model, Forecaster) else Forecaster(model, verbose=False)).task
    base = task.settings
    if not base.entry.search and not (base.entry.builder and space):
        raise SettingsError(
            f"search has no sizes to try for this {base.entry.name}. Take a neural model of steps "
            'ahead, such as cnn_gru; for your own builder, give space={"size": [choices]}.'
        )
    checks.one_of("method", method, ("tpe", "random"))
    checks.whole_number("trials", trials)
    seed, space = checks.random_seed(seed), checks.without_numpy(space)
    space = base.entry.search if space is None else space
    space = {name: list(one) if isinstance(one, range) else one for name, one in space.items()}
    distributions = {name: _distribution(name, values) for name, values in space.items()}
    pool = task.training_pool(prices, drivers, market, repair)

    def fitted(sizes: Mapping[str, Any], inputs: Mapping[str, Inputs]) -> Forecaster:
        settings = base.with_recipe(sizes={**base.recipe.sizes, **sizes})
        return forecaster_of(FittedModel.fit(task_of(settings), inputs))

    # The sizes are those of the network of closes and drivers, so trials need no other input.
    closes = {name: Inputs(one.series, one.drivers) for name, one in pool.items()}
    drivers_of_all = {id(d): d for one in pool.values() for d in one.drivers.values()}
    # The name ties the stored trials to this data and these settings.
    settings = (base.to_config(base.recipe.sizes), method, space, seed)
    digest = hashlib.sha256(repr(settings).encode())
    with contextlib.suppress(OSError, TypeError):  # there is a builder's source to read
        digest.update(inspect.getsource(base.entry.builder).encode())  # type: ignore[arg-type]
    for series in (*(one.series for one in pool.values()), *drivers_of_all.values()):
        digest.update(pd.util.hash_pandas_object(series).to_numpy().tobytes())
    study = optuna.create_study(
        study_name=digest.hexdigest()[:16], storage=_journal(storage), load_if_exists=True
    )
    sampler = optuna.samplers.TPESampler if method == "tpe" else optuna.samplers.RandomSampler
    complete, kept = [optuna.trial.TrialState.COMPLETE], {}
    while len(done := study.get_trials(states=complete)) < trials:
        # A seed a trial makes a resumed search draw what an unbroken one would.
        study.sampler = sampler(seed=(seed * 1009 + len(done)) % 2**32)
        trial = study.ask(distributions)
        try:
            candidate = fitted(trial.params, closes)
        except TrainingError:
            study.tell(trial, float("inf"))
            continue
        study.tell(trial, candidate.history["val_loss"].min())
        if study.best_trial.number == trial.number:
            kept = {trial.number: candidate}
    rows = pd.DataFrame([{"val_loss": trial.value, **trial.params} for trial in done])
    if any(one.market.given for one in pool.values()):
        kept = {}
    best = kept.get(study.best_trial.number) or fitted(study.best_params, pool)
    return SearchResult(best, study.best_params, rows.rename_axis("trial"))


def _optuna() -> Any:
    try:
        import optuna
    except ImportError as error:
        raise SettingsError(
            'Search needs Optuna. Install the "search" extra, or run: pip install optuna'
        ) from error
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    return optuna


def _distribution(name: str, values: Any) -> Any:
    distributions = _optuna().distributions
    if isinstance(values, tuple) and len(values) == 2 and all(isinstance(v, float) for v in values):
        low = checks.number(f"The low end of {name}", values[0])
        high = checks.number(f"The high end of {name}", values[1], low)
        return distributions.FloatDistribution(low, high, log=True)
    if not isinstance(values, list | tuple) or not values:
        raise SettingsError(
            f"space[{name!r}] must be a list of choices or a pair of floats, not {values!r}."
        )
    return distributions.CategoricalDistribution(values)


def _journal(storage: str | os.PathLike[str] | None) -> Any:
    if storage is None:
        return None
    journal, path = _optuna().storages.journal, real_path(storage)
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if not file.read(11).startswith(b'{"op_code"'):
                raise SettingsError(
                    f"{path} is not the record of a search. Give another file name."
                )
    path.parent.mkdir(parents=True, exist_ok=True)
    # The default lock is a symbolic link, which Windows lets few users make.
    lock = journal.JournalFileOpenLock(str(path))
    return journal.JournalStorage(journal.JournalFileBackend(str(path), lock))

"""What the builders' arguments have in common: their checks and their documentation."""

import functools
import inspect
import textwrap
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar, cast

from keras_commod.core import checks
from keras_commod.errors import SettingsError, SettingsWarning
from keras_commod.stats.heads import HEADS

Builder = TypeVar("Builder", bound=Callable[..., Any])

FORECASTING = {
    "window": "Steps of history. The input is ``[batch, window, n_features]``.",
    "n_features": "Values a step, with the target as feature 0.",
    "horizon": "Steps ahead. Targets are ``[batch, horizon]``.",
    "head": "What is given for each step, in the targets' units: "
    + "; ".join(f'``"{name}"``, {", ".join(head.parameter_names)}' for name, head in HEADS.items())
    + ". The output is ``[batch, horizon, parameters]``, or ``[batch, horizon]`` for a point. The"
    " loss is the negative log likelihood, the quantiles' pinball loss or a point's squared error.",
    "n_context": "Above 0, a second input ``[batch, n_context]`` is joined to the features.",
    "units": "The width of each hidden layer.",
    "filters": "The channels of each convolution.",
    "dense_units": "The width of a SiLU layer before the head. 0 leaves it out.",
    "dropout": "The share of the features that is dropped in training, before that layer.",
}
# Sizes also arrive from saved manifests, so each is checked. These hold in every builder.
_LEAST = {"n_context": 0, "dense_units": 0} | dict.fromkeys(
    ("window", "n_features", "horizon", "tenors", "factors", "units", "filters", "layers"), 1
)


def builder(**shared: str) -> Callable[[Builder], Builder]:
    """Check a builder's common sizes, and complete its ``Args:`` from ``shared``."""

    def decorate(build: Builder) -> Builder:
        signature = inspect.signature(build)

        @functools.wraps(build)
        def checked(*args: Any, **kwargs: Any) -> Any:
            given = signature.bind(*args, **kwargs).arguments
            for name in filter(given.__contains__, _LEAST):
                given[name] = checks.whole_number(name, given[name], _LEAST[name])
            return build(**given)

        own = inspect.getdoc(build) or ""
        entries = "".join(
            textwrap.fill(f"    {name}: {shared[name]}", 92, subsequent_indent=" " * 8) + "\n"
            for name in signature.parameters
            if name in shared and f"\n    {name}: " not in own
        )
        checked.__doc__ = own.replace("Args:\n", f"Args:\n{entries}")
        return cast(Builder, checked)

    return decorate


def all_sizes(
    name: str,
    build: Callable[..., Any],
    fixed: Collection[str],
    chosen: Mapping[str, Any],
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """A builder's defaults but for the ``fixed`` arguments, then ``extra``, then the ``chosen``."""
    parameters = inspect.signature(build).parameters.values()
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
    defaults = {p.name: p.default for p in named if p.name not in fixed} | dict(extra or {})
    for size in chosen:
        if size in fixed and len(named) < len(parameters):
            raise SettingsError(f"{size!r} is set by the Forecaster. Leave it out of sizes.")
        if size not in defaults and len(named) == len(parameters):
            raise SettingsError(
                f"{name} has no size {size!r}. Its sizes are: {', '.join(defaults)}."
            )
    return defaults | dict(chosen)


def warn_if_changed(build: Callable[..., Any], reason: str, **values: Any) -> None:
    """Warn of each of a builder's arguments that was moved from its default to no effect."""
    for name, value in values.items():
        if value != inspect.signature(build).parameters[name].default:
            message = f"{name}={value!r} has no effect {reason}. Leave it out."
            warnings.warn(message, SettingsWarning, stacklevel=4)

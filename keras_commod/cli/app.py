"""The ``keras-commod`` program: its list of commands, and how errors and warnings show."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated, Any

import typer

from keras_commod import __version__
from keras_commod.cli import curves, forecasting
from keras_commod.cli.budget import budget
from keras_commod.cli.compress import compress
from keras_commod.cli.demo import demo
from keras_commod.cli.forecast import forecast
from keras_commod.cli.guard import guarded
from keras_commod.cli.inspecting import inspect
from keras_commod.cli.options import with_flag_groups
from keras_commod.cli.output import tell
from keras_commod.cli.products import expiries
from keras_commod.cli.quality import check, impute
from keras_commod.cli.request import request
from keras_commod.cli.risk import risk
from keras_commod.cli.serving import serve
from keras_commod.core.backend import prefer_tensorflow
from keras_commod.errors import DataWarning, KerasCommodError, LeakageWarning, SettingsWarning

# Command modules import the API inside their functions, so that --help starts at once.
COMMANDS: dict[str, Any] = {
    "demo": demo,
    "inspect": inspect,
    "train": forecasting.train,
    "update": forecasting.update,
    "forecast": forecast,
    "backtest": forecasting.backtest,
    "certify": forecasting.certify,
    "serve": serve,
    "request": request,
    "expiries": expiries,
    "curves": curves.curves,
    "compress": compress,
    "train-curves": curves.train_curves,
    "simulate": curves.simulate,
    "budget": budget,
    "risk": risk,
    "check": check,
    "impute": impute,
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name, _command in COMMANDS.items():
    app.command(_name)(guarded(_name, with_flag_groups(_command)))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Forecast commodity prices, simulate futures curves, and check market data."""
    prefer_tensorflow(own_process=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def _collect_garbage_seldom() -> None:
    """Importing TensorFlow makes a million lasting objects, which the collector would walk through
    many times over, and again at exit."""
    gc.set_threshold(50_000, 5, 5)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run one command. Bad input exits with 2 and a message, never a traceback."""
    if arguments is None:  # the process is the command's own
        _collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # redirected on Windows, it may know only cp1252
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        for category in (DataWarning, LeakageWarning, SettingsWarning):
            warnings.simplefilter("default", category)
        try:
            app(arguments, prog_name="keras-commod")
        except KerasCommodError as error:
            tell(f"Error: {error}")
            sys.exit(2)
        except OSError as error:
            tell(f"Error: {error}. Check the path, its permissions and the free disk space.")
            sys.exit(2)

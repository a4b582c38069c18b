import gc
import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest

from keras_commod.cli.app import main

matplotlib.use("Agg")
# Tiny networks spend their time compiling, and unoptimised machine code is ready sooner.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
# Short fits are not compiled at all, except in tests that are marked `compiled`.
os.environ.setdefault("KERAS_COMMOD_COMPILE", "auto")
# Tracing makes millions of objects, and each full collection walks all of TensorFlow's.
gc.set_threshold(50_000, 20, 20)

SLOWEST = ("test_distribution.py", "test_contract.py", "test_examples.py", "test_exports.py")


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that neither core ends the run alone."""
    items.sort(key=lambda item: item.path.name not in SLOWEST)


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A test that is marked `compiled`, and the fixtures that it sets up, train as users do."""
    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("compiled"):
            patch.setenv("KERAS_COMMOD_COMPILE", "always")
        return (yield)


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data that the benchmarks use. Tests skip without it."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KERAS_COMMOD_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("no real market data; set KERAS_COMMOD_DATA to its folder")
    return folder


@pytest.fixture
def eager():
    """No tracing, for a test that asks a network once and is not about its graph."""
    import tensorflow as tf

    tf.config.run_functions_eagerly(True)
    yield
    tf.config.run_functions_eagerly(False)


@pytest.fixture
def cli(capsys):
    """Run keras-commod in this process, and return its exit code and output."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=printed.out, err=printed.err)

    return run

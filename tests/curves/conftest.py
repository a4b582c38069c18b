import functools

import pytest

from tests.curves import tiny


@pytest.fixture(scope="session")
def fitted():
    """Tiny generators by name, each fitted once."""
    return functools.cache(
        lambda model: (
            tiny.tiny_classical_generator(model)
            if model in ("andersen", "historical")
            else tiny.tiny_generator(model)
        )
    )

"""What an estimator hands over to be exported. Needs no TensorFlow."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

SIGNATURE = "serving_default"
DESCRIPTION = "description"


@dataclasses.dataclass(frozen=True)
class ServingGraph:
    """One serving signature of a fitted estimator.

    Attributes:
        function: Takes one tensor per input, by keyword, and returns a dict of tensors. All are
            batch-first.
        example: A made-up request of one row. It gives each input's name, dtype and shape, and
            becomes the warm-up request, so it must hold no real prices.
        networks: The Keras models and layers whose variables ``function`` reads.
        free_axes: For an input, the axes besides the first whose length the caller chooses.
    """

    function: Callable[..., dict[str, Any]]
    example: Mapping[str, np.ndarray]
    networks: Sequence[Any]
    free_axes: Mapping[str, Sequence[int]] = dataclasses.field(default_factory=dict)

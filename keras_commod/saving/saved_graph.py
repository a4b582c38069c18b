"""A saved version's signatures, run in this process as a server would run them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.errors import SavedModelError
from keras_commod.saving.graph import DESCRIPTION


class SavedGraph:
    """The SavedModel in a version's ``folder``. It needs none of the code that built it."""

    def __init__(self, folder: Path) -> None:
        if not (folder / "saved_model.pb").is_file():
            raise SavedModelError(
                f"{folder} has no network, so no server can answer for it. Use it from Python or "
                "the other commands, or train a neural model."
            )
        try:
            self._module = tf.saved_model.load(str(folder))
        except (OSError, tf.errors.OpError) as error:
            raise SavedModelError(
                f"TensorFlow cannot load {folder}, and nor could a server. Move it to a plain "
                f"local path, without square brackets. {str(error).splitlines()[0]}"
            ) from error

    def describe(self) -> dict[str, Any]:
        """The answer of ``description``, which lists no ``signatures`` if 0.1.0 saved it."""
        about = json.loads(self.run({"row": np.zeros(1)}, DESCRIPTION)["json"][0])
        return {"signatures": dict.fromkeys(set(self._module.signatures) - {DESCRIPTION})} | about

    def run(self, inputs: Mapping[str, np.ndarray], signature: str) -> dict[str, np.ndarray]:
        """A signature's outputs. As from JSON, each input takes the signature's own type."""
        function = self._module.signatures[signature]
        specs = function.structured_input_signature[1]
        outputs = function(**{name: tf.cast(v, specs[name].dtype) for name, v in inputs.items()})
        return {name: outputs[name].numpy() for name in sorted(outputs)}

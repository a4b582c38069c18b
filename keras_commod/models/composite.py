"""The base of phased models that are made of whole Keras networks."""

from typing import Any, Self

import keras

from keras_commod.models.phases import PhasedModel


class CompositeModel(PhasedModel):
    """Saves and restores its constructor's arguments, networks among them."""

    def _arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    def get_config(self) -> dict[str, Any]:
        arguments = keras.saving.serialize_keras_object(self._arguments())
        return {"name": self.name, "trainable": self.trainable, "arguments": arguments}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        arguments = keras.saving.deserialize_keras_object(config["arguments"])
        return cls(**arguments, name=config["name"], trainable=config.get("trainable", True))

"""What this package's layers share."""

from typing import Any, ClassVar

import keras

from keras_commod.core.backend import require_tensorflow
from keras_commod.losses.precision import in_float32

serializable = keras.saving.register_keras_serializable("keras_commod")


class Layer(keras.layers.Layer):
    """A layer whose config holds the attributes in ``config_names``."""

    config_names: ClassVar[tuple[str, ...]] = ()
    always_float32: ClassVar[bool] = False
    needs_tensorflow: ClassVar[bool] = False

    def __init__(self, **kwargs: Any) -> None:
        if self.needs_tensorflow:
            require_tensorflow()
        super().__init__(**(in_float32(self, kwargs) if self.always_float32 else kwargs))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **{name: getattr(self, name) for name in self.config_names}}

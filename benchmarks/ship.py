"""Trains the shipped models and writes their cards.

Each is trained twice: on the rows before its test period for the card's scores, and then on all
rows. It is saved as the next version, so delete the old one if it was never released.
"""

import importlib
import pkgutil
from pathlib import Path, PurePosixPath

from benchmarks import common, shipping
from keras_commod.serving import config

SHIPPED = {
    name: recipe
    for module in pkgutil.iter_modules(shipping.__path__, f"{shipping.__name__}.")
    for name, recipe in getattr(importlib.import_module(module.name), "SHIPPED", {}).items()
}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--models", nargs="+", choices=SHIPPED, default=list(SHIPPED))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "saved_models")
    arguments = parser.parse_args()
    for name in arguments.models:
        card = SHIPPED[name](arguments.data)
        print(card.model.save(arguments.out / name), flush=True)
        (arguments.out / name / "README.md").write_text(card.text(name))
    mounted = PurePosixPath("/models")
    models = config.servable_models(arguments.out)
    config.write_config({model: mounted / model.name for model in models}, arguments.out, 0)


if __name__ == "__main__":
    main()

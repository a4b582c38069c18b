"""The page that goes with a shipped model."""

import dataclasses
import textwrap
from collections.abc import Iterable
from functools import partial
from typing import Any

CROPS = ("corn", "wheat", "cotton", "soybean")
_PUBLISHERS = {
    "World Gold Council (inferred from the file's layout)": ["gold"],
    "Macrotrends (inferred from the files' layout)": ["palladium", *CROPS, "soybean_oil"],
    "US Energy Information Administration": ["wti", "brent"],
    "Investing.com": ["oats", "rice"],
}
CURVE_DATA = (
    "WTI futures, nearby contracts 1 to 36, {} to {}, with their last trading days. Published by "
    "Morningstar Commodities, through the R package RTL."
)


@dataclasses.dataclass
class Card:
    """A shipped model, and what its card says."""

    model: Any
    about: str
    data: str
    use: str
    method: str
    scores: list[dict[str, str]]
    limits: str
    tested: str = "2015-2019, after training on the rows before 2015"

    def text(self, name: str) -> str:
        header, lines = list(self.scores[0]), [row.values() for row in self.scores]
        table = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines)]
        parts = [
            f"# {name}",
            self.about,
            "## Data",
            f"{self.data} The model holds no price history. The MIT licence covers the code and "
            "the weights, and not the data.",
            "## Inputs and outputs",
            self.use.replace("(NAME)", f'("{name}")').replace("NAME", name),
            "## Scores",
            f"The same recipe, tested on {self.tested}. {self.method}",
            "\n".join(table),
            "## Limits",
            self.limits,
            "## Retraining",
            f"```sh\npython -m benchmarks.ship DATA --models {name}\n```",
        ]
        wrap = partial(textwrap.fill, width=100, break_on_hyphens=False)
        return "\n\n".join(part if "\n" in part else wrap(part) for part in parts) + "\n"


def sources(names: Iterable[str]) -> str:
    """Who published each of these price files."""
    groups: dict[str, list[str]] = {}
    for name in names:
        found = (publisher for publisher, series in _PUBLISHERS.items() if name in series)
        groups.setdefault(next(found, "publisher not stated"), []).append(name.replace("_", " "))
    return "; ".join(f"{', '.join(series)}: {publisher}" for publisher, series in groups.items())


def findings(scores: list[dict[str, str]]) -> str:
    """What a table of ratios and coverages shows, in sentences. A cell's figures are split by /."""
    sentences = []
    for column in list(scores[0])[1:]:
        figures = [float(figure) for row in scores for figure in row[column].split("/")]
        low, high, wins = min(figures), max(figures), sum(figure < 1 for figure in figures)
        baseline = column.removeprefix("Against ")
        if column == "90% coverage":
            fault = ", so they were too narrow" if high < 0.89 else ""
            sentences.append(f"Its 90% intervals held {low:.1%} to {high:.1%} of prices{fault}.")
        elif not wins:
            sentences.append(f"It never beats {baseline}, and is up to {high - 1:.1%} worse.")
        elif wins == len(figures):
            sentences.append(f"It always beats {baseline}, by {1 - low:.1%} at most.")
        else:
            sentences.append(
                f"It beats {baseline} in {wins} of {len(figures)} cases, and ranges from "
                f"{1 - low:.1%} better to {high - 1:.1%} worse."
            )
    return " ".join(sentences)


def expiry_limit(expiries: Any) -> str:
    """The sentence for a model that holds a table of expiries."""
    return f"Its expiry table ends on {expiries.max().date()}, and the product's rule continues it."

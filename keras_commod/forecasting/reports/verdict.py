"""Scores in plain words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.stats.significance import fewest_origins

BASELINES = ("no_change", "garch")  # of every backtest of steps ahead
SIGNIFICANCE = 0.05
_LARGE_GAP = 0.1  # of the loss; a short test can miss even this
_DISPLAY = {
    "no_change": "no-change",
    "garch": "GARCH-t",
    "follow_curve": "follow the curve",
    "seasonal": "the seasonal baseline",
    "last_week": "last week",
    "lear": "LEAR",
}


def display_name(model: str) -> str:
    """How reports name a model."""
    return _DISPLAY.get(model, model)


def strongest(scores: pd.DataFrame, baselines: Sequence[str]) -> str:
    """The baseline with the lowest relative pinball loss over all horizons."""
    return min(baselines, key=lambda name: scores.loc[name, "relative_pinball"].mean())


def main_horizons(longest: int) -> list[int]:
    """The horizons that summaries show."""
    return sorted({1, min(5, longest), longest})


def main_rows(scores: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``scores`` at those horizons."""
    horizons = scores.index.get_level_values(-1)
    return scores[horizons.isin(main_horizons(horizons.max()))]


def verdicts(
    scores: pd.DataFrame, models: Sequence[str], baselines: Sequence[str], unit: str
) -> list[str]:
    """Each model's ``verdict``, under its name if there are several."""
    return [
        f"{display_name(name)}. {line}" if len(models) > 1 else line
        for name in models
        for line in verdict(scores, name, baselines, unit)
    ]


def verdict(scores: pd.DataFrame, model: str, baselines: Sequence[str], unit: str) -> list[str]:
    """A sentence a baseline on whether ``model`` beat it, and one on its intervals."""
    rows = main_rows(scores).loc[model]
    # A baseline that was added for this series knows what the model knows, so it leads.
    baselines = sorted(baselines, key=lambda name: name in BASELINES)
    sentences = [_against(rows, display_name(model), b, unit) for b in baselines if b != model]
    held = [f"{row.coverage_90:.0%} at {counted(h, unit)}" for h, row in rows.iterrows()]
    return [*sentences, f"Its 90% intervals held the price {_listed(held)}."]


def _against(rows: pd.DataFrame, name: str, baseline: str, unit: str) -> str:
    ratios, p_values = rows[f"ratio_to_{baseline}"], rows[f"p_vs_{baseline}"]
    # Bonferroni's correction: each horizon is another chance of a false finding.
    clear = p_values < SIGNIFICANCE / len(rows)
    other = display_name(baseline)
    untested, large = p_values.isna(), (ratios - 1).abs() > _LARGE_GAP
    noise = ~clear & ~untested
    needed = max(map(fewest_origins, rows.index[untested]), default=0)
    cases = [
        (clear & (ratios < 1), f"{name} beat {other} at ", ""),
        (clear & (ratios > 1), f"{name} lost to {other} at ", ""),
        (noise & ~large, "at ", " the difference is noise"),
        (noise & large, "at ", " the difference is large but may be noise"),
        (untested, "at ", f" there are too few origins to tell, as the test needs {needed:,}"),
    ]
    findings = [
        before + _listed([counted(horizon, unit) for horizon in rows.index[which]]) + after
        for which, before, after in cases
        if which.any()
    ]
    changes = _listed([f"{np.round(ratio - 1, 3) + 0:+.1%}" for ratio in ratios])
    return f"Against {other}: {'; '.join(findings)} (pinball loss {changes})."


def _listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"

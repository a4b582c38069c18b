"""The columns of the features. Saved networks read them by position, so only add to the end."""

from collections.abc import Sequence

# For each input, the features of the size of a move, then those of its direction.
_COLUMNS = {
    "closes": ("step first_step fast_volatility slow_volatility last_move", ""),
    "seasons": ("given weekday month season holiday holidays weekends", "drift"),
    "events": ("given widening share", ""),
    "expiries": ("given widening rolls nearness", ""),
    "bars": ("given range_1 range_3 range_10 range_30 range_90 volume_1 volume_5", ""),
    "implied_volatility": ("given ratio unusual_ratio change", ""),
    "curves": ("given slope steepness next_volatility roll_jump", ""),
    "basis": (
        "given widening width expected_size futures_volatility futures_jump",
        "expected basis futures_move next_contract",
    ),
}
_KNOWN_AHEAD = ("given", "change level mean_level level_now")


class FeatureColumns:
    """Which column holds which feature, for a model with these inputs known ahead.

    Attributes:
        columns: The position of each ``(input, feature)``.
        inputs: The positions of each input's features.
        directions: The positions of the signed features, for the inputs that have any.
        widenings: The positions of the features that are added to the range's log scale directly.
    """

    def __init__(self, known_ahead: Sequence[str]) -> None:
        self.known_ahead = list(known_ahead)
        self.columns: dict[tuple[str, str], int] = {}
        self.inputs: dict[str, list[int]] = {}
        self.directions: dict[str, list[int]] = {}
        own = {f"known_ahead.{name}": _KNOWN_AHEAD for name in known_ahead}
        for name, (sizes, signed) in (_COLUMNS | own).items():
            for feature in f"{sizes} {signed}".split():
                self.inputs.setdefault(name, []).append(len(self.columns))
                self.columns[name, feature] = len(self.columns)
            if signed:
                self.directions[name] = self.inputs[name][len(sizes.split()) :]
        self.widenings = [at for (_, feature), at in self.columns.items() if feature == "widening"]

"""From what a user passes to the checked arrays that a predictor reads."""

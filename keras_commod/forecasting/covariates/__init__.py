"""Market inputs beyond past closes, as features for each step ahead. No TensorFlow."""

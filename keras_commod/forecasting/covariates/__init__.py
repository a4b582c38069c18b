"""What the market knows beyond past closes, as features for each step ahead. No TensorFlow."""

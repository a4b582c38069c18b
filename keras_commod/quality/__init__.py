"""Finding bad prices and filling gaps."""

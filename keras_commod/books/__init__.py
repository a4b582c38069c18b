"""A book of purchases, sales and hedges: its lines, its markets, its budget and its risk."""

"""What the text of a cell means: a number, a date, a time zone or a column's name."""

"""From a grid to a table: which sheet, where its header and dates are, and each row's time."""

"""A module for each family of shipped models. Its ``SHIPPED`` maps a name to its recipe."""

"""The page and the plot style that all reports share."""

"""HTML sections, plots and verdicts, from plain tables."""

"""The classical curve models."""

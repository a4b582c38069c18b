"""The models that turn a request into price paths, each behind ``engine.Engine``."""

"""Running fitted models from past origins."""

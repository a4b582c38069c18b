"""This process's role among several workers. Needs no TensorFlow."""

_chief = True


def is_chief() -> bool:
    """Whether this process writes files. False only on the other workers of a cluster."""
    return _chief


def set_chief(chief: bool) -> None:
    """Record the role that a multi-worker strategy gave this process."""
    global _chief
    _chief = chief

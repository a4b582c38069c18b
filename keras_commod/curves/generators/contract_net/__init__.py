"""The default generator: a network that sets the law of each contract's moves."""

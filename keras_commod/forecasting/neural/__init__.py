"""The networks that forecast steps ahead: training, the served graph, and the market adjustment."""

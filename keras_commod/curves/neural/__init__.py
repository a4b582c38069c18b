"""The generators that run as a TensorFlow graph, in Python and in the server alike."""

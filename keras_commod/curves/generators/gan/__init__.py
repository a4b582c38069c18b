"""The GANs, which draw the moves of a compressor's factors."""

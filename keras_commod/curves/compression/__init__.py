"""Scaled curves to factors and back, for the compressor and for the GANs."""

"""Numerical kernels: arrays in, arrays out. Nothing here knows about MNE."""

"""Lay out a model with clocks or individuals for the kernels of `ages` and `agents`."""

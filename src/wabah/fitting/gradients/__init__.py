"""Exact gradients of the likelihood and of the posterior, for the equations."""

"""Exact gradients of a likelihood and of a posterior, by reverse-mode differentiation."""

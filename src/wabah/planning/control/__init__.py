"""Optimal control: the problem, its direct solver, Pontryagin's conditions, and strategies."""

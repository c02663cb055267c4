"""What can be said of a model without watching it run: thresholds, equilibria, checks and sweeps.
`study` gathers the figures, and every method sees the model through `system`."""

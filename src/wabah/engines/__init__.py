"""The simulation methods, their random streams, ensembles and results.
`simulate` is the way in; `kernels/` holds all that is compiled."""

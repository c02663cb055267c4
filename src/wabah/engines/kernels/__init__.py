"""The numerical loops, in plain Python that Numba compiles: one file for each method.
`job` holds their shared data, and `driver` takes a run from one stop to the next."""

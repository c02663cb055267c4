"""How the long run of a model changes with one value: continuation, and samples of seasons.
`diagram` is the way in."""

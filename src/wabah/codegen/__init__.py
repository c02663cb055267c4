"""A Model to compiled functions, and their cache.
`source` writes the functions, `cache` compiles them, and `records` is how they share data."""

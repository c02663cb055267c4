"""The solver along characteristics. `method` is the way in, and `records` holds its data."""

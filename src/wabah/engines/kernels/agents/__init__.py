"""The exact method for individuals. `method` is the way in, and `records` holds its data."""

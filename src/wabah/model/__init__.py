"""Text to a checked, immutable Model.
`reader` is the way in, `model` holds the result, and `expression` is the one tree."""

"""The figures, one kind in each file.
`canvas` holds their common look, and turns any of them into a Figure or a file."""

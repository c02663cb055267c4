"""The standard results of a paper: the search for each, and the steps of its argument.
A claim counts as proved only once `exact/` has checked its certificate."""

"""Load flow, short circuit and dispatch, on the arrays of `grid`."""

"""A design that measures error rates on a board, its model, and the host that drives it."""

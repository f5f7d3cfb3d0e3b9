"""One frame in, masks and objects out: array functions with no input or output of their own."""

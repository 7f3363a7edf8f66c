"""Reference strides: their file format and their solvers."""

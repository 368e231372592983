"""Checks, files and text; and what we do to the process: BLAS, the heap and threads."""

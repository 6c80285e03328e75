"""The inner loop of drawing on screen, compiled by numba."""

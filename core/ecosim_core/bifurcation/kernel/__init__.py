"""Inner loops of the analyses, compiled by numba."""

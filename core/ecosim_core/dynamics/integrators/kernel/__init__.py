"""The integrators' inner loops, compiled by numba. `run` describes the records they work on."""

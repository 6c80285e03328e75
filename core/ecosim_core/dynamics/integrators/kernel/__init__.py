"""The integrators' inner loops, compiled by numba. They work on one `Run` record."""

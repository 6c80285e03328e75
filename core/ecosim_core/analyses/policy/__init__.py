"""The optimal policy: found by direct collocation, and checked by simulation."""

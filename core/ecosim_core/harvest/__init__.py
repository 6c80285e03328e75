"""Harvest economics: steady harvests and the optimal policy."""

"""Basins of attraction in a plane of two states."""

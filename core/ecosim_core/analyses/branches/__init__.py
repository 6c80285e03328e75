"""Branches of equilibria in one parameter, and the special points on them."""

"""Equilibria and their characteristic roots."""

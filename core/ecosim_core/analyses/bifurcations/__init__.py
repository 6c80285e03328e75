"""Bifurcation diagrams in one parameter, and charts in two."""

"""Curves of bifurcations in a rectangle of two parameters, and the points where they meet."""

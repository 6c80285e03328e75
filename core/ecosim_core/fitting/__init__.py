"""Fitting a model to counts, and which parameters matter."""

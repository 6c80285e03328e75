"""Equations, models and studies."""

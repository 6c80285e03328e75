"""Periodic orbits by adaptive collocation, with their Floquet multipliers and bifurcations."""

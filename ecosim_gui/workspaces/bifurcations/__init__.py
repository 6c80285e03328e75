"""The Bifurcations workspace."""

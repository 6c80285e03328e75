"""The bifurcation diagram in one parameter: branches of equilibria and of cycles."""

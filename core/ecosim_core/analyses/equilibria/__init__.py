"""Every equilibrium of a study, with its stability."""

"""How the stability of an equilibrium switches as a delay grows."""

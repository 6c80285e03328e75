"""The local stability of an equilibrium, and the normal form of a Hopf point."""

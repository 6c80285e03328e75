"""The delays at which an equilibrium gains or loses stability."""

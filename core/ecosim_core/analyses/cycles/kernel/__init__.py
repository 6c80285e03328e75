"""The inner loops of collocation and of Floquet multipliers."""

"""The EcoSim engine."""

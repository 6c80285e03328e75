"""Built-in models, icons and other data that ship with EcoSim."""

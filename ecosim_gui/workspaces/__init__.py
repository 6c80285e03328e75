"""The views and bars of each workspace."""

"""The Harvest workspace."""

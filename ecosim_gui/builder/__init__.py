"""The model builder's dialog."""

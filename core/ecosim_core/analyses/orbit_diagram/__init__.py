"""The peaks that a state settles to, against a parameter."""

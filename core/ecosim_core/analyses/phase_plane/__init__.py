"""The flow in the space of one, two or three states."""

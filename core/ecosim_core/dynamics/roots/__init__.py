"""The characteristic roots of a linear system, with or without delays."""

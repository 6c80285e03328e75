"""Plots and tables as plain data, their builders, and the renderer for files."""

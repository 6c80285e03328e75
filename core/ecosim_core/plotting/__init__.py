"""Figures and tables as plain data, and their export. It knows no analysis."""

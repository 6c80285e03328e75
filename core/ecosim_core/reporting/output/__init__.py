"""Typesets a report: as PDF, HTML and LaTeX, and as the marks that the window paints."""

"""Prose and formulas as plain data, from which the sections of a report are made."""

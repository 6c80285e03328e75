"""The mathematics of each section of a report, and its words."""

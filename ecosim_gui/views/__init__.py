"""One dock for each analysis."""

"""Studies as files: opening, saving, exporting, and recovery after a crash."""

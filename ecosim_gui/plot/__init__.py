"""A Figure on the screen, and the dialog that exports it."""

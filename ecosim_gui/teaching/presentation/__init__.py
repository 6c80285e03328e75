"""For the classroom: presentation mode, and runs and sweeps as animations."""

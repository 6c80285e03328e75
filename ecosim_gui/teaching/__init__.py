"""For the classroom: presentation mode, animations and lessons."""

"""What the window shows: the study, each workspace's choices, and undo."""

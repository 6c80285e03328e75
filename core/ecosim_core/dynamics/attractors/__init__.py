"""What a run settles on."""

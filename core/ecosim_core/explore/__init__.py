"""What the Explore workspace computes from a run and its equilibria."""

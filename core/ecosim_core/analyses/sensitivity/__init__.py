"""Which parameters matter most to a result."""

"""Time courses of ordinary and delay differential equations."""

"""Work in the background: the thread pools, and when long work runs."""

"""Models put together from building blocks, for those who would rather not type."""

"""The model editor. It is imported when it is first opened."""

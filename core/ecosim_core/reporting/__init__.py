"""A study written up: the worked analysis, and a script that repeats it."""

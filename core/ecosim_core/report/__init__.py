"""The worked analysis of a study: its content as plain data, and the files it is written to."""

"""Model files and saved studies: reading, editing and saving them."""

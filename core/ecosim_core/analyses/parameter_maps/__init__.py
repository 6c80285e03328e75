"""Maps over two parameters, in which every cell is computed."""

"""`ecosim --self-test`: drives the real window through every view, export and kind of file."""

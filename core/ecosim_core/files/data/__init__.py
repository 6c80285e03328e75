"""Tables of counts, as people save them, read into `Observations`."""

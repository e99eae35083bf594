"""Frame to frame: the displacement of least strain that lays one surface onto the next."""

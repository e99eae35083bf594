"""Level sets: each source of a moving surface, behind one interface."""

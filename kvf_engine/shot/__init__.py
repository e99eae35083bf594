"""A shot: the surface on each of its frames, and nothing of how its points move."""

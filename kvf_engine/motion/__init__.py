"""Motions: one independent solve for each time, which knows nothing of the particles."""

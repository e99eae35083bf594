"""Tracking with a guide: choosing one, checking it against the surface, and stepping by it."""

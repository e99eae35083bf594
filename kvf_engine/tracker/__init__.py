"""The one sequential part: carry particles through the solved motion, row by row."""

from kvf_engine.tracker.run import surface_meshes, track_rows

__all__ = ["surface_meshes", "track_rows"]

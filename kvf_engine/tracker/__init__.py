"""The one sequential part: carry particles through the solved motion, frame by frame."""

from kvf_engine.tracker.run import surface_meshes, track_frames

__all__ = ["surface_meshes", "track_frames"]

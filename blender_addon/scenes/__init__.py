"""Between a tracker's settings and the engine's scene files."""

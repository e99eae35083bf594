"""Baking: running the engine on a tracker's scene, and swapping in what it made."""

"""Geometry on triangles: repair, sampling and nearest points."""

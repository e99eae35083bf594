"""Texture coordinates that last a shot: charts that move with the material, and their weights."""

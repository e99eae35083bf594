"""Vertex animation textures, for a surface that one mesh cannot follow."""

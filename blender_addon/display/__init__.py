"""Showing a stored bake with Blender's own nodes, so that it plays without the add-on."""

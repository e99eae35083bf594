"""Reading Blender's objects, frame by frame, into files that a scene file can name."""

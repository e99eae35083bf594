"""The files that users bring: text, arrays, points, meshes, volumes and metaballs."""

"""The sources of a moving surface: level sets, and sequences of meshes or voxels."""

"""The axes that engines want positions in. An importer turns a mesh to them, but not a texture."""

# SideFX's name for each system, and the matrix that a row in glTF's axes is multiplied by.
AXES = {
    "gltf": ("Right-Handed Y-Up", ((1, 0, 0), (0, 1, 0), (0, 0, 1))),
    "unity": ("Left-Handed Y-Up", ((-1, 0, 0), (0, 1, 0), (0, 0, 1))),
    "unreal": ("Left-Handed Z-Up", ((100, 0, 0), (0, 0, 100), (0, 100, 0))),
}

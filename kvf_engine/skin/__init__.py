"""The moving surface as meshes whose vertices know where they rest and how they move."""

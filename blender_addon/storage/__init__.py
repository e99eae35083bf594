"""A bake as data-blocks of the .blend. Everything here is part of the stored format."""

"""Known motion, of rigs, elements, points and velocities, checked against the shape."""

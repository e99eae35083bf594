"""The narrow band: the simplices of a lattice that lie around the surface."""

"""Least strain at the surface: the paper's velocity, solved on a band of the lattice."""

"""Grids of numbers and vectors from OpenVDB files. OpenVDB has no wheels, so this reads them."""

from kvf_engine.files.vdb.grids import open_vdb, read_vdb, read_velocity_grid

__all__ = ["open_vdb", "read_vdb", "read_velocity_grid"]

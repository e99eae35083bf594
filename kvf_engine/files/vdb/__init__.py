"""Scalar grids from OpenVDB files. OpenVDB itself has no wheels, so this reads the format."""

from kvf_engine.files.vdb.grids import read_vdb

__all__ = ["read_vdb"]

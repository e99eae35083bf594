"""A result in the formats of other programs."""

from kvf_engine.export.formats import FORMATS, export_result

__all__ = ["FORMATS", "export_result"]

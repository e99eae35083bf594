from kvf_engine.surface.formula import Formula

__all__ = ["Formula"]

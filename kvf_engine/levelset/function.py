from kvf_engine.surface.function import differenced_second_derivatives

__all__ = ["differenced_second_derivatives"]

from kvf_engine.surface.level_set import FirstDerivatives, LevelSet, SecondDerivatives

__all__ = ["FirstDerivatives", "LevelSet", "SecondDerivatives"]

"""Runs independent solves here, in worker processes or on a cluster, and keeps their results."""

from kvf_engine.solving.cache import default_cache
from kvf_engine.solving.pool import Pool, solve_all

__all__ = ["Pool", "default_cache", "solve_all"]

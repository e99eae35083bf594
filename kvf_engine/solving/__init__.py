"""Runs independent solves here, in worker processes or on a cluster, and keeps their results."""

from kvf_engine.solving.cache import default_cache
from kvf_engine.solving.inline import solve_here
from kvf_engine.solving.window import solve_all

__all__ = ["default_cache", "solve_all", "solve_here"]

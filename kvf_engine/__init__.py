"""Carry particles along a moving level set with the least strain."""

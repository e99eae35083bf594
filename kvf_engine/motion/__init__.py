"""A motion: where the points of each frame go on the next. It knows nothing of the particles.

`choice` picks one of the ways to find it, each of which has a folder, and `stored` keeps it.
"""

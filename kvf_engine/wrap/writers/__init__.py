"""A wrap as files for other programs."""

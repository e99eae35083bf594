"""What a run produces: rows as they come, the whole result, and its file."""

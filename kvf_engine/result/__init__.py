"""What a run produces: frames as they come, the whole result, and its file."""

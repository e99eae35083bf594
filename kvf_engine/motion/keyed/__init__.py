"""From shape alone: follow each part from a key frame, for as long as that explains it."""

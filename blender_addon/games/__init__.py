"""Export for Games: a wrap or a vertex animation texture, with its materials baked."""

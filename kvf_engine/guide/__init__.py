"""Guides: whatever is known of the true motion near the surface."""

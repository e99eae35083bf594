"""Export for Games: a wrap or a vertex animation texture, with its materials baked.

Only `forms` loads with the add-on. The others need scipy, and wait until an export runs.
"""

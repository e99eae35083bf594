"""The largest input that the engine accepts. Each is checked before anything is allocated."""

MAX_PARTICLES = 10_000_000
MAX_FRAMES = 100_000
MAX_BAND_NODES = 1_000_000
MAX_UNPACKED_RESULT_BYTES = 2_000_000_000  # one array of a compressed result; others are mapped

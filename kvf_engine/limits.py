"""The largest input that the engine accepts. Each is checked before anything is allocated."""

MAX_PARTICLES = 10_000_000
MAX_FRAMES = 100_000
MAX_BAND_NODES = 1_000_000
MAX_MATCHING_NODES = 150_000
MAX_LIQUID_NODES = 500_000
MAX_FORMULA_LENGTH = 100_000
MAX_FORMULA_NESTING = 200
MAX_FORMULA_DEPTH = 50  # of blocks and calls within one another
MAX_FORMULA_OPERATIONS = 100_000
MAX_FORMULA_TURNS = 1000  # of one loop
MAX_SCENE_BYTES = 4_000_000
MAX_FILE_BYTES = 1_000_000_000  # a mesh or seed file, which is read whole
MAX_MESH_VERTICES = 10_000_000
MAX_ARRAY_BYTES = 2_000_000_000  # as declared by a NumPy file, after decompression
MAX_VOXELS = 300_000_000  # in one frame
MAX_SURFACE_VOXELS = 5_000_000  # those of a frame that the surface passes through
MAX_METABALL_SAMPLES = 2_000_000  # elements times samples
MAX_KEYFRAMED_SAMPLES = 100_000  # the same, for metaballs that are written in a scene file
MAX_WRAP_FACES = 500_000
MAX_WRAP_POSITIONS = 50_000_000  # vertices times frames
MAX_BONES = 256
MAX_TEXTURE_SIDE = 8192
MAX_PINS = 10_000
MAX_REGIONS = 1000  # of a liquid's inlets, of its drains, and of its obstacles
MAX_PREVIEW_PIXELS = 2048  # along a side of one panel

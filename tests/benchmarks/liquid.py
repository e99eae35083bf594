"""A liquid from its shapes: how its cost grows with the cells and with the frames."""

import time
from collections import deque

from kvf_engine.motion.stored import Motion
from kvf_engine.options import Options
from kvf_engine.shot.planning import plan_shot
from kvf_engine.surface.frames import Frame, FrameSequence
from tests.benchmarks.measure import measured
from tests.liquids.turned import pour


def liquid():
    coarse, fine = measured(_steps, 12, 0.1), measured(_steps, 12, 0.041)
    (seconds, cells), (more_seconds, more_cells) = coarse.value, fine.value
    yield (
        f"{more_cells / cells:.1f} times the cells take {more_seconds / seconds:.1f} times the "
        f"processor time ({seconds:.2f} s a frame on {cells:,} cubes)"
    )
    longer = measured(_steps, 120, 0.1)
    yield f"120 frames take {longer.megabytes / coarse.megabytes:.2f} times the memory of 12"


def _steps(frames, cell_size):
    """Processor seconds a frame, and the last step's cubes. All shots end as full."""
    meshes = list(pour(frames, speed=1.2 / frames))
    surface = FrameSequence([lambda mesh=mesh: Frame(*mesh) for mesh in meshes])
    options = Options(method="liquid", viscosity="thick", cell_size=cell_size, workers=1)
    started = time.process_time()
    [last] = deque(Motion(plan_shot(surface, range(frames), options), options).steps(), maxlen=1)
    return (time.process_time() - started) / frames, len(last.move.keys) // 5


CASES = (liquid,)

"""What stays on the material, from a skin onto a flipbook's vertices: dye, or coordinates."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from kvf_engine.arrays import pair_keys, ranked
from kvf_engine.options import Seeding
from kvf_engine.scene import Scene
from kvf_engine.skin.bake import frames_with_skin
from kvf_engine.skin.store import SkinFile
from kvf_engine.wrap.animation import Layout, Segment, Wrap

Sticker = Callable[[Segment, SkinFile], Segment]


def stuck(
    book: Wrap, scene: Scene, reference: int, sticker: Sticker, advance: Callable[[], None]
) -> Wrap:
    """`advance` is called once for each frame that is tracked."""
    # The charts carry vertices of their own, so one particle will do.
    options = replace(scene.options, refill=False, keep_even=False, loop=False)
    scene, warnings = replace(scene, seeds=Seeding(1), options=options), list(book.warnings)
    with tempfile.TemporaryDirectory(prefix="kvf_") as folder:
        path = Path(folder, "skin.npz")
        with closing(frames_with_skin(scene, path, reference, with_meshes=False)) as frames:
            for frame in frames:
                warnings += frame.warnings
                advance()
        with SkinFile(path) as skin:
            segments = tuple(sticker(each, skin) for each in book.segments)
    return replace(book, segments=segments, warnings=tuple(dict.fromkeys(warnings)))


def with_dye(frame: Segment, skin: SkinFile) -> Segment:
    """Over the frame's own colours, or over white."""
    dye, own = skin.dye(frame.first, frame.at(frame.first)), frame.layout.colours
    colours = np.ones_like(dye) if own is None else own.copy()
    colours[:, :3] += dye[:, 3:] * (dye[:, :3] - colours[:, :3])
    return replace(frame, layout=frame.layout._replace(colours=colours))


def with_coordinates(frame: Segment, skin: SkinFile) -> Segment:
    """A point has room for one chart, so each face takes its strongest, and seams split points."""
    coordinates, weights = skin.charts(frame.first, frame.at(frame.first))
    slots, corners = weights.shape[1], weights[frame.faces]
    # Above all one that holds at each corner: where its weight is 0, a chart may be anywhere.
    chosen = (corners.min(axis=1) + 1e-3 * corners.mean(axis=1)).argmax(axis=1)
    keys, faces = ranked(pair_keys(frame.faces, chosen[:, None], slots))
    points, charts = np.divmod(keys, slots)
    charts = np.where(weights[points, charts] > 0, charts, weights[points].argmax(axis=1))
    layout = Layout.of_triangles(faces)._replace(coordinates=coordinates[points, charts])
    return replace(frame, vertices=frame.vertices[:, points], layout=layout)

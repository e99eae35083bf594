"""Scenes of the kinds that artists make, each with its true motion. For bpy 4.5."""

from tests.shots.mesh_shots import (
    boolean,
    cloth,
    cloud,
    fox,
    heavy,
    putty,
    roller,
    sprout,
    tentacle,
    wheel,
    wings,
)
from tests.shots.metaball_shots import ball, goo, lava, loop, spray
from tests.shots.node_shots import flock, fountain, spinner, swarm

SHOTS = {
    shot.__name__: shot
    for shot in (
        *(ball, lava, loop, goo, spray),
        *(wheel, fox, cloth, boolean, heavy, roller, sprout, putty, cloud, wings, tentacle),
        *(swarm, flock, fountain, spinner),
    )
}

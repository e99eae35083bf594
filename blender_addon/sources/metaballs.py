"""A family of metaballs, as the numbers that define its field."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .recorder import Recorder, check_in_scene, is_enabled


class MetaballRecorder(Recorder):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._samples: list[dict[str, Any]] = []

    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        sample = _sample(source, depsgraph)
        if self._samples and len(sample["type"]) != len(self._samples[0]["type"]):
            raise InputError(f"The family of {source.name} changed while it was being read.")
        self._samples.append({"times": float(frame), **sample})

    def finish(self) -> dict[str, Any]:
        from kvf_engine.files.metaballs import MetaballSamples, write_metaballs

        columns = [[sample[name] for sample in self._samples] for name in MetaballSamples._fields]
        path = self.folder / "metaballs.npz"
        write_metaballs(MetaballSamples(*map(np.array, columns)), path)
        return {"metaballs": self.relative(path)}

    @staticmethod
    def signature(source: Object, depsgraph: Depsgraph) -> Floats:
        sample = _sample(source, depsgraph)
        sample["threshold"] = [sample["threshold"]]
        sample["type"] = [sum(name.encode()) for name in sample["type"]]
        return np.hstack([np.sum(column, axis=0).ravel() for column in sample.values()])


def are_relatives(one: Object, other: Object) -> bool:
    return one.type == other.type == "META" and _split_name(one)[0] == _split_name(other)[0]


def family(source: Object, objects: Any) -> list[Object]:
    """The members among `objects`. The first is the basis, which owns the mesh."""
    return sorted((each for each in objects if are_relatives(source, each)), key=_split_name)


def is_instanced(members: list[Object], objects: Any) -> bool:
    """Whether a parent or a particle system repeats a member: a common way to make a liquid."""
    return any(
        member.parent and member.parent.instance_type != "NONE" for member in members
    ) or any(
        system.settings.render_type == "OBJECT" and system.settings.instance_object in members
        for emitter in objects
        for system in emitter.particle_systems
    )


def _split_name(member: Object) -> tuple[str, int]:
    numbered = re.fullmatch(r"(.+)\.([0-9]+)", member.name)
    return (numbered[1], int(numbered[2])) if numbered else (member.name, 0)


def _sample(source: Object, depsgraph: Depsgraph) -> dict[str, Any]:
    """The fields of `MetaballSamples` at one time."""
    check_in_scene(source, depsgraph)
    assert depsgraph.scene is not None
    members: list[Any] = [
        member.evaluated_get(depsgraph) for member in family(source, depsgraph.scene.objects)
    ]
    elements = [(member, element) for member in members for element in member.data.elements]
    if not elements:
        raise InputError(f"{source.name} has no metaball elements.")
    left_out = {member for member in members if _is_left_out(member, depsgraph)}
    return {
        "threshold": members[0].data.threshold,
        "type": [element.type for _, element in elements],
        "matrix": [np.array(member.matrix_world) for member, _ in elements],
        "location": [element.co[:] for _, element in elements],
        "rotation": [element.rotation[:] for _, element in elements],
        "size": [(element.size_x, element.size_y, element.size_z) for _, element in elements],
        "radius": [element.radius for _, element in elements],
        "stiffness": [element.stiffness for _, element in elements],
        "negative": [element.use_negative for _, element in elements],
        "hidden": [element.hide or member in left_out for member, element in elements],
    }


def _is_left_out(member: Any, depsgraph: Depsgraph) -> bool:
    """Blender skips members that are disabled in viewports, or scaled to nothing."""
    return not is_enabled(member.original, depsgraph) or member.matrix_world.determinant() == 0

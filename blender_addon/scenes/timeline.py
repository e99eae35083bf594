"""The frames of the user's scene, in the time that its keyframes count."""

import math
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Scene

from kvf_engine.errors import InputError

from ..sources.animation import moves_on_frame_0
from ..sources.metaballs import family
from ..sources.simulations import first_simulated_frame
from ..steps import Handle, Progress, Steps
from ..trackers import scene_of


def baked_frames(settings: Any) -> range:
    """The tracker's frames, and for an object also those that Time Stretching shows during them."""
    start, end = settings.frame_start, settings.frame_end
    if end <= start:
        raise InputError("The end frame must come after the start frame.")
    if settings.kind == "OBJECT" and (scene := scene_of(settings.id_data)):
        old, new = scene.render.frame_map_old, scene.render.frame_map_new
        earliest = start * old // new
        if earliest < 1 <= start and (source := settings.source):  # slow motion shows that moment
            members = [source, *family(source, scene.objects)]
            earliest = 0 if moves_on_frame_0(members) and not settings.loop else 1
        start = min(start, earliest)
        end = max(end, math.ceil(end * old / new))
    return range(start, end + 1)


def first_baked_frame(settings: Any) -> int:
    return baked_frames(settings)[0] if settings.kind == "OBJECT" else int(settings.frame_start)


def is_editing(view_layer: Any) -> bool:
    """Then a mesh may be held by the editor, or be shown without its modifiers."""
    active = view_layer.objects.active
    return active is not None and active.mode in ("EDIT", "SCULPT")


class Timeline:
    """Visits the frames, and goes back to where the user was."""

    def __init__(self, scene: Scene, view_layer: str) -> None:
        self._scene = Handle(scene)
        self._view_layer = view_layer
        self._home: tuple[int, float] | None = None
        self._last: tuple[int, float] | None = None  # the frame, and the scene's time on it

    def reach(self, frame: int) -> Steps[Depsgraph]:
        """Simulations are played up to the frame: from their start, if the user has moved on."""
        while True:
            if is_editing(self.view_layer()):
                self._last = None  # Edit Mode resets the object's simulations
                yield Progress("Waiting for Object Mode", waiting=True)
            elif (step := self._next_step(frame)) == frame:
                return self._set(frame)
            elif _is_playing():
                yield Progress("Waiting for the playback to stop", waiting=True)
            else:
                self._set(step)
                yield Progress(f"Simulating frame {step}")

    def visit(self, frame: int) -> Depsgraph:
        """As `reach`, in one step."""
        while (step := self._next_step(frame)) != frame:
            self._set(step)
        return self._set(frame)

    def go_home(self) -> None:
        if self._home and (scene := self._scene.find()):
            scene.frame_set(self._home[0], subframe=self._home[1])
        self._home = self._last = None

    def view_layer(self) -> Any:
        layers = self._scene.get().view_layers
        return layers.get(self._view_layer, layers[0])

    def _next_step(self, frame: int) -> int:
        scene, view_layer = self._scene.get(), self.view_layer()
        if self._last == (frame - 1, scene.frame_current_final):
            return frame
        view_layer.update()
        start = first_simulated_frame(scene, view_layer.depsgraph)
        if start is None or start >= frame:
            return frame
        if self._last and self._last[0] <= frame and self._last[1] == scene.frame_current_final:
            return min(self._last[0] + 1, frame)
        return start

    def _set(self, frame: int) -> Depsgraph:
        scene = self._scene.get()
        self._home = self._home or (scene.frame_current, scene.frame_subframe)
        # Time Stretching also acts on the playback, so the bake must see unstretched time.
        pace = np.float32(scene.render.frame_map_old / scene.render.frame_map_new)
        time = np.float32(frame) / pace
        if time * pace < frame:  # by rounding, and a simulation would take it for the frame before
            time = np.nextafter(time, np.float32(np.inf))
        whole, part = divmod(float(time), 1)
        scene.frame_set(int(whole), subframe=part)
        self._last = frame, scene.frame_current_final
        return self.view_layer().depsgraph


def _is_playing() -> bool:
    windows = bpy.context.window_manager.windows if bpy.context.window_manager else ()
    return any(window.screen.is_animation_playing for window in windows)

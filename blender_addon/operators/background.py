"""Operators that block when a script calls them, and run in the background from the panel."""

import time
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Context, Event, Object

from kvf_engine.errors import InputError

from ..scenes.reuse import own_work
from ..scenes.timeline import Timeline
from ..steps import Handle, Progress, Steps, run_through
from ..trackers import active_tracker, settings_of

_TICK_SECONDS = 0.02
_SLICE_SECONDS = 0.1  # of work, before the window gets its turn


@dataclass
class Job:
    tracker: Handle
    steps: Steps[None]
    progress: Progress


_jobs: list[Job] = []  # at most one: a bake already uses every core


def running_job() -> Job | None:
    return _jobs[0] if _jobs else None


def cancel_job() -> None:
    while _jobs:
        _jobs.pop().steps.close()


def refuse(operator: Any, error: Exception) -> set[Any]:
    """In the window this shows the message; in a script it raises it as a RuntimeError."""
    operator.report({"ERROR"}, _message(error))
    return {"CANCELLED"}


def _message(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"Cannot use {error.filename or 'the disk'}: {error.strerror}."
    # Further lines point into a formula, which needs a font of fixed width.
    return str(error).partition("\n")[0]


class BackgroundOperator(bpy.types.Operator):
    """A subclass gives the steps of its work on the active tracker."""

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Any) -> bool:
        tracker = active_tracker(context)
        if tracker is None or not tracker.is_editable:
            cls.poll_message_set("Select a tracker that belongs to this file")
        elif running_job():
            cls.poll_message_set("A bake is running")
        elif context.mode != "OBJECT":
            cls.poll_message_set("Switch to Object Mode")
        else:
            return True
        return False

    def execute(self, context: Any) -> set[Any]:
        job = self._new_job(context)
        try:
            run_through(job.steps)
        except (InputError, OSError) as error:
            _remember(job, error)
            return refuse(self, error)
        return {"FINISHED"}

    def start_in_background(self, context: Any) -> set[Any]:
        if bpy.app.background:
            return self.execute(context)
        if context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        self._job = self._new_job(context)
        _jobs.append(self._job)
        self._timer = context.window_manager.event_timer_add(_TICK_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Event) -> set[Any]:
        job = self._job
        if job is not running_job() or (event.type == "ESC" and not _is_rendering()):
            self.cancel(context)
            self.report({"INFO"}, "Cancelled; nothing has changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"RUNNING_MODAL"} if job.progress.exclusive else {"PASS_THROUGH"}
        try:
            _advance(job, context)
        except StopIteration:
            self.cancel(context)
            return {"FINISHED"}
        except Exception as error:
            self.cancel(context)
            if not isinstance(error, InputError | OSError):
                raise
            _remember(job, error)
            self.report({"WARNING"}, _message(error))  # an error would pop up over the user's work
            return {"CANCELLED"}
        return {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        """Blender calls this too, on quitting, opening another file or leaving a file browser."""
        if not hasattr(self, "_timer"):
            return
        context.window_manager.event_timer_remove(self._timer)
        if self._job is running_job():
            cancel_job()
        _redraw(context)

    def _new_job(self, context: Any) -> Job:
        tracker = active_tracker(context)
        assert tracker is not None
        settings_of(tracker).error = ""
        handle, timeline = Handle(tracker), Timeline(context.scene, context.view_layer.name)

        def steps() -> Steps[None]:  # the first step may come after an undo
            with own_work(timeline):
                yield from self.steps(handle.get(), timeline)

        return Job(handle, steps(), Progress("Starting"))


def _remember(job: Job, error: Exception) -> None:
    """For the panel to show."""
    if tracker := job.tracker.find():
        settings_of(tracker).error = _message(error)


def _advance(job: Job, context: Context) -> None:
    # A render reads the data from another thread, and Edit Mode holds a mesh of its own.
    tracker = job.tracker.find()
    if _is_rendering() or (tracker and tracker.mode != "OBJECT"):
        return
    shown = job.progress
    deadline = time.monotonic() + _SLICE_SECONDS
    job.progress = next(job.steps)
    while not job.progress.waiting and time.monotonic() < deadline:
        job.progress = next(job.steps)
    if job.progress != shown:
        _redraw(context)


def _is_rendering() -> bool:
    return bool(bpy.app.is_job_running("RENDER"))  # type: ignore[func-returns-value]


def _redraw(context: Any) -> None:
    """The sidebars alone: drawing a heavy viewport would take time from the bake."""
    for window in context.window_manager.windows:
        for region in (region for area in window.screen.areas for region in area.regions):
            if region.type == "UI":
                region.tag_redraw()

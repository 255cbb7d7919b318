"""A RunEngine's suspenders, all taken together.

Bluesky 1.16 resumes when any one of several clears, or when the user resumes a pause. It also
misses one that trips while it is paused, or while its loop is busy for more than 0.1 s.
"""

import asyncio
import inspect
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

LOOK = 0.05
"""Seconds between looks."""
_LOOKS_BEFORE_ACTING = 10  # Bluesky goes first, since it also runs the suspender's own plans


def _engine_frame() -> FrameType | None:
    frame = inspect.currentframe()
    while frame is not None and not frame.f_code.co_qualname.startswith("RunEngine."):
        frame = frame.f_back
    return frame


def calling_engine() -> Any:
    """The RunEngine that is calling a device's method, or None. Bluesky does not tell devices."""
    frame = _engine_frame()
    return frame and frame.f_locals.get("self")


class Suspenders:
    """Watches an engine's suspenders until it is idle, or this is closed.

    If one trips and `is_held()` stays false, the engine is suspended and `hold()` is called.
    That is also called if a pause is held up, as by a motor that is slow to stop.
    """

    def __init__(
        self, engine: Any, is_held: Callable[[], bool], hold: Callable[[], object]
    ) -> None:
        self.engine, self._is_held, self._hold = engine, is_held, hold
        self._clear_at, self._closed = 0.0, threading.Event()
        threading.Thread(target=self._watch, name="suspenders", daemon=True).start()

    @property
    def is_watching(self) -> bool:
        return not self._closed.is_set() and self.engine.state != "idle"

    def is_ending_a_suspension(self) -> bool:
        """Whether that is why the engine is calling, in which case it awaits what is returned."""
        frame = _engine_frame()
        return frame is not None and frame.f_code.co_name in ("_resume", "_resume_objects")

    def any_tripped(self) -> bool:
        """Whether one is tripped, or has not yet been clear for its `sleep`."""
        now = time.monotonic()
        tripped = [each for each in self.engine.suspenders if getattr(each, "tripped", False)]
        for each in tripped:
            self._clear_at = max(self._clear_at, now + getattr(each, "_sleep", 0))
        return bool(tripped) or now < self._clear_at

    async def all_clear(self) -> None:
        while self.any_tripped():
            await asyncio.sleep(LOOK)

    def suspend(self) -> None:
        """Have the engine wait until all are clear."""
        self.engine.request_suspend(self.all_clear, justification="A suspender is still tripped.")

    def _watch(self) -> None:
        unheeded = pausing = 0
        while not self._closed.wait(LOOK) and self.is_watching:
            is_unheeded = self.any_tripped() and self.engine.state == "running"
            unheeded = unheeded + 1 if is_unheeded and not self._is_held() else 0
            if unheeded == _LOOKS_BEFORE_ACTING:
                self._hold()
                self.suspend()
            pausing = pausing + 1 if self.engine.state == "pausing" and not self._is_held() else 0
            if pausing == _LOOKS_BEFORE_ACTING:
                self._hold()
        self.close()

    def close(self) -> None:
        self._closed.set()

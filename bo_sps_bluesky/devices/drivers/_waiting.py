"""Time as the drivers see it, so that a simulated bench need not make anyone wait."""

import threading
import time
from collections.abc import Callable

from .._errors import Cancelled


class Clock:
    """Real time."""

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class Job:
    """Lets a long operation be cancelled, and tell how far it is."""

    def __init__(self, on_progress: Callable[[float], None] = lambda fraction: None) -> None:
        self.report = on_progress
        self._cancelled = threading.Event()
        self.failure: Exception | None = None

    def cancel(self, failure: Exception | None = None) -> None:
        """With a `failure`, whoever waits for the work is told that it was not done."""
        self.failure = self.failure or failure
        self._cancelled.set()

    def check(self) -> None:
        """Raise Cancelled if it has been."""
        if self._cancelled.is_set():
            raise Cancelled


def wait_until(
    is_done: Callable[[], object], clock: Clock, timeout: float, job: Job | None = None
) -> bool:
    """Poll until done, and say whether that was within the time."""
    deadline, pause = clock.now() + timeout, 0.02
    while True:
        is_late = clock.now() > deadline  # read first, so that the last look is after the deadline
        if is_done():
            return True
        if job is not None:
            job.check()
        if is_late:
            return False
        clock.sleep(pause)
        pause = min(2 * pause, 0.2)

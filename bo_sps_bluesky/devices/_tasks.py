"""Blocking driver calls as ophyd statuses."""

import threading
import time
from collections.abc import Callable
from typing import Any

from ophyd.status import StatusBase

from ._errors import Cancelled
from .drivers._waiting import Job


class Task(StatusBase):
    """Runs some work on a thread of its own, and tells progress bars how far it is.

    A task that is cancelled with no failure succeeds: the RunEngine would take a failure as the
    end of a paused plan.
    """

    def __init__(
        self, name: str, work: Callable[[Job], object], after: "Task | None" = None
    ) -> None:
        self._name, self._started = name, time.monotonic()
        super().__init__()
        self._watchers: list[Callable[..., Any]] = []
        self.job = Job(self._report)
        self._thread = threading.Thread(
            target=self._run, args=(work, after), name=name, daemon=True
        )
        self._thread.start()

    def _run(self, work: Callable[[Job], object], after: "Task | None") -> None:
        try:
            if after is not None:
                after.join()
            self.job.check()
            work(self.job)
        except Cancelled:
            if self.job.failure:
                self.set_exception(self.job.failure)
                return
        except Exception as error:
            self.set_exception(error)
            return
        self._report(1.0)
        self.set_finished()

    def _report(self, fraction: float) -> None:
        elapsed = time.monotonic() - self._started
        for watcher in self._watchers:
            watcher(
                name=self._name,
                current=100 * fraction,
                initial=0,
                target=100,
                unit="%",
                precision=0,
                time_elapsed=elapsed,
            )

    def watch(self, watcher: Callable[..., Any]) -> None:
        self._watchers.append(watcher)

    def join(self) -> None:
        """Wait for the work to end. Every driver call is bounded, so this is too."""
        self._thread.join()

    def __repr__(self) -> str:
        failure = self.exception() if self.done else None
        return str(failure) if failure else f"Task({self._name!r}, done={self.done})"

    __str__ = __repr__


class Queue:
    """One device's tasks, which run in the order in which they were asked for."""

    def __init__(self) -> None:
        self._tasks: list[Task] = []

    def start(self, name: str, work: Callable[[Job], object]) -> Task:
        self._tasks = [task for task in self._tasks if not task.done]
        self._tasks.append(Task(name, work, self._tasks[-1] if self._tasks else None))
        return self._tasks[-1]

    def cancel(self, failure: Exception | None = None) -> None:
        for task in self._tasks:
            task.job.cancel(failure)

    def join(self) -> None:
        for task in self._tasks:
            task.join()

    @property
    def is_busy(self) -> bool:
        return not all(task.done for task in self._tasks)

"""The one owner of a bench's light: when it may come on, and all that makes it go off."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Generator, Sequence
from contextlib import closing
from typing import Any, Protocol
from weakref import WeakSet

from .._errors import InstrumentError
from .._tasks import Queue
from ..drivers._waiting import Job
from . import shutdown
from .suspenders import LOOK, Suspenders, calling_engine
from .watchdog import Watchdog
from .watchdog_process import Target

_log = logging.getLogger(__name__)
_GLANCE = 0.005  # s between looks at a source that is coming back on
_staged: "WeakSet[Light]" = WeakSet()


class Source(Protocol):
    """A laser or a generator. It tells its Light `before_on` and `after_off`."""

    name: str
    enabled: Any
    should_be_on: bool
    tasks: Queue

    def switch_off(self) -> None:
        """Now, whatever it is in the middle of. Raises unless it is confirmed."""


class Light:
    """A bench's sources, taken together.

    Parameters
    ----------
    sources : in the order of switching off.
    others : devices whose `tasks` are cancelled when the light goes off.
    check : raises if a source should not come on. It runs just before.
    targets : how a watchdog can switch sources off, by their names. With none, none is started.
    timeout : seconds for which this process may be frozen before the watchdog acts.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        others: Sequence[Any],
        check: Callable[[Source, Job], None],
        targets: Callable[[], list[Target]],
        timeout: float,
    ) -> None:
        self._sources, self._others, self._check = sources, others, check
        self._targets, self._timeout = targets, timeout
        self._gate = threading.Lock()  # one source's checks at a time; going dark never takes it
        self._lock = threading.RLock()
        self._on: set[str] = set()
        self._not_seen_off: set[str] = set()
        self._watchdog: Watchdog | None = None
        self._failure: str | None = None
        self._suspenders: Suspenders | None = None
        self._is_held = False
        self._lit_before_pause: list[Source] = []
        shutdown.guard()

    @property
    def is_lit(self) -> bool:
        return bool(self._on)

    @property
    def is_staged(self) -> bool:
        return self in _staged

    def raise_failure(self) -> None:
        """Raise if the watchdog has put the light out during this plan."""
        if self._failure:
            raise InstrumentError(f"watchdog: {self._failure}")

    def before_on(self, source: Source, job: Job) -> None:
        """Return once the source may come on, with all that would switch it off in place."""
        with self._gate:
            self.raise_failure()
            self._check(source, job)
            with self._lock:
                job.check()
                self._arm(source)
                source.should_be_on = True
                self._on.add(source.name)
                shutdown.note_lit(self.make_safe, True)
        while self._is_suspended():
            job.check()
            time.sleep(LOOK)
        if shutdown.is_ending.is_set():
            raise InstrumentError(f"{source.name}: stays off, since this process is ending")

    def _arm(self, source: Source) -> None:
        targets = self._targets()
        if source.name in (target.name for target in targets):
            self._watchdog = self._watchdog or Watchdog(targets, self._timeout, self._on_trip)
            self._not_seen_off.add(source.name)

    def _on_trip(self, reason: str) -> None:
        self._failure = reason if self.is_staged else None
        _log.error("watchdog: %s", reason)
        self.go_dark()
        self.close()

    def after_off(self, source: Source, *, is_confirmed: bool = True) -> None:
        with self._lock:
            source.should_be_on = False
            self._on.discard(source.name)
            shutdown.note_lit(self.make_safe, self.is_lit)
            if is_confirmed:
                self._not_seen_off.discard(source.name)
            if not self._not_seen_off:
                self.close()

    def close(self) -> None:
        """Let the watchdog go. It has a try of its own at whatever was not seen to go off."""
        with self._lock:
            if self._watchdog is not None:
                self._watchdog.end(is_dark=not self._not_seen_off)
            self._watchdog, self._not_seen_off = None, set()

    def make_safe(self) -> list[str]:
        """Switch the light off and stop everything, whatever fails. Returns the failures."""
        for device in (*self._sources, *self._others):
            device.tasks.cancel()
        failures = {}
        for source in self._sources:
            for attempts_left in (1, 0):  # the second is on a fresh connection
                try:
                    source.switch_off()
                    break
                except Exception as error:
                    if not attempts_left:
                        failures[source.name] = (
                            f"{error}. The {source.name} MAY STILL BE ON: switch it off by hand"
                        )
        for source in self._sources:
            self.after_off(source, is_confirmed=source.name not in failures)
        for source in self._sources:  # last, since a monitor may be slow
            if source.name not in failures:
                source.enabled.publish(0)
        return list(failures.values())

    def go_dark(self) -> bool:
        """Switch off any light that is on, from any thread, and say whether there was any."""
        was_lit = self.is_lit
        for failure in self.make_safe() if was_lit else ():
            _log.error("%s", failure)
        return was_lit

    def _stop(self) -> list[str]:
        failures = self.make_safe()
        for device in (*self._others, *self._sources):
            device.tasks.join()
        return failures

    def _follow_engine(self) -> Suspenders | None:
        engine, known = calling_engine(), self._suspenders
        if engine is not None and not (known and known.engine is engine and known.is_watching):
            self._suspenders = Suspenders(engine, lambda: self._is_held, self.pause)
        return self._suspenders

    def _is_suspended(self) -> bool:
        suspenders = self._suspenders
        return suspenders is not None and suspenders.is_watching and suspenders.any_tripped()

    def stage(self) -> None:
        _staged.add(self)
        self._follow_engine()

    def unstage(self) -> None:
        _staged.discard(self)
        if self._suspenders is not None:
            self._suspenders.close()
        self._lit_before_pause, self._is_held = [], False
        failures = self._stop()
        if self._failure:
            failures, self._failure = [f"watchdog: {self._failure}", *failures], None
        if failures:
            raise InstrumentError("\n".join(failures))

    def pause(self) -> None:
        self._is_held, lit = True, self._lit_before_pause
        self._lit_before_pause = [s for s in self._sources if s.should_be_on or s in lit]
        for failure in self._stop():
            _log.error("%s", failure)

    def _relighting(self) -> Generator[None, None, None]:
        """Yields while it waits. Left unfinished, it leaves the bench dark and held."""
        try:
            for source in reversed(self._lit_before_pause):
                yield
                status = source.enabled.set(1)
                while not status.done:
                    yield
                status.wait()
            yield
        except BaseException:
            self._stop()
            raise
        self._lit_before_pause, self._is_held = [], False

    async def _resume_when_clear(self, suspenders: Suspenders) -> None:
        while self._is_held:
            await suspenders.all_clear()
            with closing(self._relighting()) as steps:
                for _ in steps:
                    if suspenders.any_tripped():
                        break
                    await asyncio.sleep(_GLANCE)

    def resume(self) -> Awaitable[None] | None:
        """Bring the light back, but only once every suspender is clear."""
        suspenders = self._follow_engine()
        if suspenders is not None and suspenders.is_ending_a_suspension():
            # Awaited, so that the engine's loop stays free to hear the next suspender.
            return asyncio.ensure_future(self._resume_when_clear(suspenders))
        with closing(self._relighting()) as steps:
            for _ in steps:
                if self._is_suspended():
                    break
                time.sleep(_GLANCE)
        if self._is_held and suspenders is not None:
            suspenders.suspend()
        return None

    def darken_ahead_of_pause(self, engine: Any) -> None:
        is_ours = self._suspenders is not None and self._suspenders.engine is engine
        if is_ours and engine.state in ("running", "pausing"):
            self.pause()


def darken_ahead_of_pause(engine: Any) -> None:
    """Do now to each staged bench what the pause that this engine was asked for will do."""
    for light in list(_staged):
        light.darken_ahead_of_pause(engine)

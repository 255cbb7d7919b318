"""Making every bench safe when the process is told to end."""

import atexit
import os
import signal
import sys
import threading
from types import FrameType
from typing import Any
from weakref import WeakSet

_benches: WeakSet[Any] = WeakSet()
_earlier_handler: list[Any] = []


def _make_all_safe() -> None:
    for bench in list(_benches):
        if bench.is_lit:
            for failure in bench.make_safe():
                print(f"error: {failure}", file=sys.stderr)


def _on_terminate(number: int, frame: FrameType | None) -> None:
    (earlier,) = _earlier_handler
    if not callable(earlier):
        # Held to the end, so that a plan on another thread cannot bring the light back.
        for bench in list(_benches):
            bench.pump.driver.lock.acquire(timeout=10)
    _make_all_safe()
    if callable(earlier):
        earlier(number, frame)
    else:
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)


def guard(bench: Any) -> None:
    """Switch this bench's light off on SIGTERM and at exit."""
    if not _benches:
        atexit.unregister(_make_all_safe)
        atexit.register(_make_all_safe)
    _benches.add(bench)
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGTERM) not in (_on_terminate, signal.SIG_IGN):
        _earlier_handler[:] = [signal.signal(signal.SIGTERM, _on_terminate)]

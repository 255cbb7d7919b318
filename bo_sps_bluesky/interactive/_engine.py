"""A RunEngine that stores its runs, shows its progress, and stops at the first Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from bluesky import RunEngine
from bluesky.callbacks import LiveTable
from bluesky.run_engine import TransitionError
from bluesky.utils import ProgressBarManager
from event_model import RunRouter

from ..data import Keys
from ..data.internal import RunHeader

if TYPE_CHECKING:
    from ..storage import Catalog

_COLUMNS = [Keys.FREQUENCY, Keys.SPOT_X, Keys.OFFSET_X, Keys.OFFSET_Y]
_PATIENCE = 5  # presses of Ctrl-C before it is taken as an emergency


@contextmanager
def _pause_at_once(engine: RunEngine) -> Iterator[None]:
    """Bluesky's own handler lets the first Ctrl-C wait for the waveform, with the pump on."""
    presses = 0

    def pause() -> None:
        with suppress(TransitionError):
            engine.request_pause()

    def on_interrupt(*_: object) -> None:
        nonlocal presses
        presses += 1
        if presses > _PATIENCE:
            raise KeyboardInterrupt
        threading.Thread(target=pause, daemon=True).start()

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _table(name: str, start: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    columns = _COLUMNS if RunHeader.kind_of(start) else [*start.get("motors", ()), Keys.AMPLITUDE]
    return [LiveTable(columns, min_width=9)], []


def run_engine(catalog: "Catalog | None" = None, *, table: bool = True) -> RunEngine:
    """A RunEngine that writes to a catalog and carries on its scan_id.

    Parameters
    ----------
    table : print a line for each waveform.
    """
    engine: Any = RunEngine(context_managers=[_pause_at_once])
    if catalog is not None:
        catalog.attach(engine)
    if table:
        engine.subscribe(RunRouter([_table]))
    if sys.stdout.isatty() or "ipykernel" in sys.modules:
        engine.waiting_hook = ProgressBarManager()
    return engine

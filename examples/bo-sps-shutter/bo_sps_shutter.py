"""A shutter on a serial port, as a pump or a probe. Copy this package to start your own driver.

The instrument is made up. It answers each line with one: `OPEN 1` and `OPEN 0` with OK, `OPEN?`
and `LOCK?` with 1 or 0, and `ID?` with its name.
"""

import threading
from typing import Any

import serial
from ophyd import Component, Device, Signal


class _Blade(Signal):
    """It asks the instrument every time, and never reports what it was last told."""

    def get(self, **kwargs: Any) -> int:
        return int(self.parent.ask("OPEN?"))

    def put(self, value: Any, **kwargs: Any) -> None:
        if (reply := self.parent.ask(f"OPEN {int(value)}")) != "OK":
            raise OSError(f"the shutter answers {reply!r}")


class Shutter(Device):
    """`address` is a serial port or a pyserial URL. Making one sends nothing."""

    enabled = Component(_Blade)

    def __init__(self, address: str, *, name: str, baud_rate: int = 9600) -> None:
        super().__init__(name=name)
        self._port = serial.serial_for_url(address, baud_rate, timeout=1, do_not_open=True)
        self._lock = threading.Lock()  # a bench calls from several threads

    def ask(self, line: str) -> str:
        """The reply to one line."""
        with self._lock:
            try:
                if not self._port.is_open:
                    self._port.open()
                self._port.write(line.encode() + b"\n")
                if not (reply := self._port.readline()).endswith(b"\n"):
                    raise TimeoutError("the shutter does not answer")
            except OSError:
                self._port.close()  # so that a late reply is not taken for the next
                raise
        return reply.decode().strip()

    def identity(self) -> str:
        """Optional: `bo-sps check` shows it, and each run records it."""
        return self.ask("ID?")

    def problems(self) -> list[str]:
        """Optional: asked before the light comes on."""
        return [] if self.ask("LOCK?") == "1" else ["its interlock is open: close it"]

"""Signals that ask the instrument when read, and that describe their units."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from ophyd import Device, Kind, Signal

from ..core import InputError, to_number
from ._errors import InstrumentError
from ._tasks import Queue, Task
from .drivers._waiting import Job


class BenchDevice(Device):
    """A device whose operations run one after another, and can be cancelled."""

    def __init__(self, *, name: str) -> None:
        self.tasks = Queue()
        super().__init__(name=name)

    def tell_monitors(self) -> None:
        """Read again whatever someone has subscribed to, since it may have changed."""
        for name in self.component_names:
            if isinstance(signal := getattr(self, name), Reading) and signal.is_monitored:
                signal.get()


class Mover(BenchDevice):
    """A device that moves. A move that is stopped has failed, unless the engine is pausing."""

    def give_up(self) -> None:
        self.tasks.cancel(InstrumentError(f"{self.name}: was stopped before it arrived"))

    def stop(self, *, success: bool = False) -> None:
        self.tasks.cancel() if success else self.give_up()
        self.tasks.join()


class Held(Signal):
    """A number that the software holds."""

    is_available = True
    """False if this bench's device has no such signal."""

    def __init__(
        self,
        *,
        units: str = "",
        precision: int = 4,
        limits: tuple[float, float] | None = None,
        value: Any = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(value=value, **kwargs)
        self.units, self.precision, self.allowed = units, precision, limits

    @property
    def limits(self) -> tuple[float, float]:
        return self.allowed or (0.0, 0.0)

    def _number(self, value: Any) -> float:
        """The value as a float within the limits. A string may carry its unit."""
        try:
            number = to_number(int(value) if isinstance(value, bool) else value, self.units)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        low, high = self.limits
        if low < high and not low <= number <= high:
            raise InputError(
                f"{self.name}: {number:g} is outside its limits of {low:g} to {high:g} "
                f"{self.units}".rstrip()
            )
        return number

    def check_value(self, value: Any) -> None:
        self._number(value)

    def put(self, value: Any, **kwargs: Any) -> None:
        super().put(self._number(value), force=True)

    def set(self, value: Any, **kwargs: Any) -> Any:
        self.put(value)
        return Task(self.name, lambda job: None)

    def _shape(self) -> list[int]:
        return list(np.shape(self._readback))

    def describe(self) -> dict[str, Any]:
        shape = self._shape()
        description = {
            "source": f"bo-sps:{self.name}",
            "dtype": "array" if shape else "number",
            "dtype_numpy": "<f8",
            "shape": shape,
            "units": self.units,
            "precision": self.precision,
        }
        low, high = self.limits
        return {
            self.name: description
            | ({"limits": {"control": {"low": low, "high": high}}} if low < high else {})
        }


class Reading(Held):
    """What `read(device)` gives now. Subscribers hear only of changes."""

    def __init__(
        self,
        *,
        read: Callable[[Any], Any],
        length: Callable[[Any], int] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self._ask, self._length = read, length
        self._is_known, self._telling = False, threading.local()

    @property
    def is_monitored(self) -> bool:
        return self.is_available and bool(self._callbacks[self.SUB_VALUE])

    def _shape(self) -> list[int]:
        return [self._length(self.parent)] if self._length else super()._shape()

    def _check_available(self) -> None:
        if not self.is_available:
            raise InputError(f"{self.name}: this bench's {self.parent.name} has no such signal")

    def publish(self, value: Any) -> None:
        """Take note of a value that the instrument has just given."""
        # Always a float: a catalog cannot follow a column that starts as 0 and goes on as 0.5.
        value = value if np.ndim(value) else float(value)
        if self._is_known and np.array_equal(value, self._readback, equal_nan=True):
            self._metadata["timestamp"] = time.time()
            return
        self._is_known = self._telling.is_on = True
        try:
            Signal.put(self, value, force=True)
        finally:
            self._telling.is_on = False

    def get(self, **kwargs: Any) -> Any:
        self._check_available()
        # A monitor reads the signal that calls it, which must not set off another call.
        if not getattr(self._telling, "is_on", False):
            self.publish(self._ask(self.parent))
        return self._readback

    def read(self) -> dict[str, Any]:
        return dict(super().read()) if self.is_available else {}

    def describe(self) -> dict[str, Any]:
        return super().describe() if self.is_available else {}

    # A monitor asks for these at once, which may be before there is a waveform to read.
    def read_configuration(self) -> dict[str, Any]:
        return self.read() if self.kind & Kind.config else {}

    def describe_configuration(self) -> dict[str, Any]:
        return self.describe() if self.kind & Kind.config else {}

    def put(self, value: Any, **kwargs: Any) -> None:
        raise InputError(f"{self.name} can only be read")


class Setpoint(Reading):
    """A reading that `write(device, value, job)` changes.

    A move is done when the driver has read the value back. The instrument may have rounded it.
    """

    def __init__(self, *, write: Callable[[Any, float, Job], object], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._write = write

    def check_value(self, value: Any) -> None:
        self._check_available()
        super().check_value(value)

    def set(self, value: Any, **kwargs: Any) -> Task:
        self.check_value(value)  # so a cap is checked before anything is sent
        number, device = self._number(value), self.parent

        def write(job: Job) -> None:
            self._write(device, number, job)
            device.tell_monitors()

        task: Task = device.tasks.start(self.name, write)
        return task

    def put(self, value: Any, **kwargs: Any) -> None:
        self.set(value).wait()


class Note(Signal):
    """The text that `read(device)` gives now."""

    def __init__(self, *, read: Callable[[Any], str], **kwargs: Any) -> None:
        super().__init__(value="", **kwargs)
        self._ask = read

    def get(self, **kwargs: Any) -> str:
        return self._ask(self.parent)

    def describe(self) -> dict[str, Any]:
        return {self.name: {"source": f"bo-sps:{self.name}", "dtype": "string", "shape": []}}

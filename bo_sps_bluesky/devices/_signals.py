"""Signals that ask the instrument when read, and that describe their units."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ophyd import Device, Signal

from ..core import InputError, to_number
from ._tasks import Queue, Task
from .drivers._waiting import Job


class BenchDevice(Device):
    """A device whose operations run one after another, and can be cancelled."""

    def __init__(self, *, name: str) -> None:
        self.tasks = Queue()
        super().__init__(name=name)


class Held(Signal):
    """A number that the software holds."""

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

    def describe(self) -> dict[str, Any]:
        shape = list(np.shape(self._readback))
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
    """What `read(device)` gives now."""

    def __init__(self, *, read: Callable[[Any], Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._ask = read

    def get(self, **kwargs: Any) -> Any:
        value = self._ask(self.parent)
        # Always a float: a catalog cannot follow a column that starts as 0 and goes on as 0.5.
        Signal.put(self, value if np.ndim(value) else float(value), force=True)
        return self._readback

    def put(self, value: Any, **kwargs: Any) -> None:
        raise InputError(f"{self.name} can only be read")


class Setpoint(Reading):
    """A reading that `write(device, value, job)` changes.

    A move is done when the driver has read the value back. The instrument may have rounded it.
    """

    def __init__(self, *, write: Callable[[Any, float, Job], object], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._write = write

    def set(self, value: Any, **kwargs: Any) -> Task:
        number = self._number(value)  # so a cap is checked before anything is sent
        task: Task = self.parent.tasks.start(
            self.name, lambda job: self._write(self.parent, number, job)
        )
        return task

    def put(self, value: Any, **kwargs: Any) -> None:
        self.set(value).wait()

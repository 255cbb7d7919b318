"""Two actuators as a position in µm: the beam offset, and the sample stage."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ophyd import Component

from ..core import Array, BoSpsError, InputError
from ._errors import InstrumentError
from ._signals import BenchDevice, Reading, Setpoint
from ._tasks import Task
from .drivers._motor import Motor
from .drivers._waiting import Job

_LONGEST_MOVE = 300.0


class Axis:
    """One of our motor drivers, or any ophyd positioner, behind the same few calls."""

    def __init__(self, name: str, motor: Any, limits: tuple[float, float] | None = None) -> None:
        self.name, self.motor, self._limits = name, motor, limits
        self._is_ours = isinstance(motor, Motor)

    def _foreign(self, action: Any) -> Any:
        try:
            return action()
        except BoSpsError:
            raise
        except Exception as error:  # someone else's device may raise anything
            raise InstrumentError(f"{self.name}: {type(error).__name__}: {error}") from error

    def identity(self) -> str:
        if self._is_ours:
            return str(self.motor.identity())
        self._foreign(
            lambda: (
                self.motor.wait_for_connection(timeout=5)
                if hasattr(self.motor, "wait_for_connection")
                else None
            )
        )
        return f"{type(self.motor).__name__} {getattr(self.motor, 'prefix', '')}".strip()

    def problems(self) -> list[str]:
        return list(self.motor.problems()) if self._is_ours else []

    def close(self) -> None:
        if self._is_ours:
            self.motor.close()

    def position(self) -> Any:
        if self._is_ours:
            return self.motor.state().position
        return self._foreign(
            lambda: self.motor.position if hasattr(self.motor, "position") else self.motor.get()
        )

    def check(self, position: float) -> None:
        """Refuse a position beyond the travel."""
        low, high = self._limits or self._foreign(lambda: getattr(self.motor, "limits", (0, 0)))
        if low < high and not low <= position <= high:
            raise InputError(
                f"{self.name}: {position:g} is outside its travel of {low:g} to {high:g}"
            )

    def move(self, position: Any, job: Job) -> None:
        if self._is_ours:
            self.motor.move(position, job)
            return
        job.check()
        status = self._foreign(lambda: self.motor.set(position))
        try:
            for _ in range(round(_LONGEST_MOVE / 0.05)):
                try:
                    status.wait(0.05)
                    return
                except Exception:
                    if status.done:
                        self._foreign(status.wait)
                        return
                job.check()
            raise InstrumentError(f"{self.name}: did not reach {position} in {_LONGEST_MOVE:.0f} s")
        finally:
            if not status.done and hasattr(self.motor, "stop"):
                self._foreign(self.motor.stop)


class _Coordinate(Setpoint):
    """One way to move a plane positioner. Two may be set at once."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(write=lambda *_: None, **{"units": "um", "precision": 2} | kwargs)

    @property
    def position(self) -> float:
        return float(self.get())

    def set(self, value: Any, **kwargs: Any) -> Task:
        task: Task = self.parent.aim(self.attr_name, self._number(value))
        return task

    def stop(self, *, success: bool = False) -> None:
        self.parent.stop()


class PlanePositioner(BenchDevice):
    """(x, y) in µm = matrix @ (actuators − zero). Every position is approached from one side."""

    x = Component(_Coordinate, read=lambda self: self.position[0], kind="hinted")
    y = Component(_Coordinate, read=lambda self: self.position[1], kind="hinted")
    distance = Component(_Coordinate, read=lambda self: math.hypot(*self.position), kind="omitted")
    angle = Component(
        _Coordinate, read=lambda self: self._bearing(), units="degree", kind="omitted"
    )
    matrix = Component(
        Reading, read=lambda self: self.map.copy(), doc="µm for each actuator's unit", kind="config"
    )
    zero = Component(
        Reading, read=lambda self: self.origin.copy(), doc="the actuators at (0, 0)", kind="config"
    )

    def __init__(
        self,
        axes: Sequence[Axis],
        matrix: Any,
        zero: Any,
        approach: float,
        reach: float | None,
        *,
        name: str,
    ) -> None:
        self.axes, self._approach, self.reach = tuple(axes), approach, reach
        self.map: Array = np.array(matrix, dtype=float)
        self.origin: Array = np.array(zero, dtype=float)
        self._goal, self._angle = (0.0, 0.0), 0.0
        self._settled_at: list[float | None] = [None, None]
        super().__init__(name=name)
        if reach:
            self.x.allowed = self.y.allowed = (-reach, reach)
            self.distance.allowed = (0.0, reach)

    @property
    def position(self) -> tuple[float, float]:
        x, y = self.map @ (
            np.array([axis.position() for axis in self.axes], dtype=float) - self.origin
        )
        return float(x), float(y)

    def _bearing(self) -> float:
        x, y = self.position
        return math.degrees(math.atan2(y, x)) if math.hypot(x, y) > 0.1 else self._angle

    def actuators_for(self, position: Sequence[float]) -> Array:
        """Where the actuators must be for an (x, y) in µm."""
        return np.linalg.solve(self.map, position) + self.origin

    def check_value(self, position: Sequence[float]) -> None:
        if np.shape(position) != (2,) or not np.isfinite(position).all():
            raise InputError(f"{self.name}: expected x and y in µm, not {position!r:.60}")
        if self.reach and math.hypot(*position) > self.reach * (1 + 1e-9):
            raise InputError(
                f"{self.name}: ({position[0]:g}, {position[1]:g}) µm is beyond its limit of "
                f"{self.reach:g} µm"
            )
        for axis, target in zip(self.axes, self.actuators_for(position), strict=True):
            axis.check(target)
            axis.check(target - self._approach)

    def set(self, position: Sequence[float]) -> Task:
        """Move to (x, y) in µm."""
        self.check_value(position)
        self._goal = float(position[0]), float(position[1])
        # The goal is read when the move starts, so x and y set together end at both.
        return self.tasks.start(self.name, lambda job: self._move(self._goal, job))

    def aim(self, coordinate: str, value: float) -> Task:
        """Change one of x, y, distance and angle, and keep its partner."""
        x, y = self._goal if self.tasks.is_busy or self._is_at_goal() else self.position
        if coordinate in ("x", "y"):
            return self.set((value, y) if coordinate == "x" else (x, value))
        distance = math.hypot(x, y)
        if coordinate == "angle":
            self._angle = value
        else:
            self._angle, distance = (
                math.degrees(math.atan2(y, x)) if distance > 0.1 else self._angle,
                value,
            )
        turn = math.radians(self._angle)
        return self.set((distance * math.cos(turn), distance * math.sin(turn)))

    def _is_at_goal(self) -> bool:
        """If so the goal stands for the position, and rounding does not pile up over a scan."""
        return math.dist(self.position, self._goal) < 0.1

    def _move(self, position: tuple[float, float], job: Job) -> None:
        for number, (axis, target) in enumerate(
            zip(self.axes, self.actuators_for(position).tolist(), strict=True)
        ):
            here, settled = axis.position(), self._settled_at[number]
            is_loaded = settled is not None and abs(here - settled) <= 0.01 * self._approach
            if is_loaded and target == settled:
                continue
            self._settled_at[number] = None
            # Going up from below takes up the backlash, the same way for opposite offsets.
            if self._approach and target < here + (0 if is_loaded else self._approach):
                axis.move(target - self._approach, job)
            axis.move(target, job)
            self._settled_at[number] = target

    def home(self) -> None:
        """Home our own actuators. It swings the beam far, so block the beam first."""
        self._settled_at = [None, None]
        for axis in self.axes:
            if isinstance(axis.motor, Motor):
                self.tasks.start(axis.name, axis.motor.home).wait()

    def stop(self, *, success: bool = False) -> None:
        self.tasks.cancel()
        self.tasks.join()

"""Someone else's triggered detector, and one that gives a period as a source of waveforms."""

import math
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import numpy as np

from ...core import Array
from .._errors import InstrumentError
from .._roles import SIGNALS
from ..drivers._shot import Shot
from ..drivers._waiting import Clock, Job, wait_until
from .calls import finish
from .device import Foreign

FEWEST_BINS, _USUAL_BINS = 16, 1024
_PATIENCE = 60.0  # s beyond three times the averaging


class Detector(Foreign):
    """It is staged at its first trigger, and until it is released."""

    _is_staged = False
    _abandoned: "tuple[Future[Any], float] | None" = None

    def _outwait_abandoned(self, job: Job) -> None:
        """Not every detector can be stopped, and what it averaged in the dark must not be read."""
        if self._abandoned is not None:
            acquiring, end = self._abandoned
            wait_until(acquiring.done, Clock(), end - time.monotonic(), job)
            self._abandoned = None

    def acquire(self, seconds: float, job: Job) -> None:
        """Trigger it and wait. It is stopped if that is cancelled, or takes far too long."""
        self._outwait_abandoned(job)
        job.check()
        if not self._is_staged:
            try:
                self.call_if_there("stage")
                self._is_staged = True
            except InstrumentError as error:
                if type(error.__cause__).__name__ != "RedundantStaging":  # by the user's own plan
                    raise
        acquiring, started = self.begin(self.device.trigger), time.monotonic()
        try:
            finish(self.name, acquiring, _PATIENCE + 3 * seconds, job)
        finally:
            if not acquiring.done():
                self._abandoned = acquiring, started + 1.5 * seconds + self.timeout
                with suppress(InstrumentError):
                    self.call_if_there("stop")

    def release(self) -> None:
        if self._is_staged:
            self._is_staged = False
            self.call_if_there("unstage")

    def array(self, key: str) -> Array:
        value = self.value_of(self.signals[key])
        try:
            found = np.array(value, dtype=float).squeeze()
        except (TypeError, ValueError):
            raise self.error(f"its {key} reads {value!r:.40}, which is no array") from None
        if found.ndim != 1 or np.isfinite(found).sum() < FEWEST_BINS:
            raise self.error(
                f"its {key} has the shape {found.shape} and {np.isfinite(found).sum()} finite "
                f"values, but must be one row of at least {FEWEST_BINS}"
            )
        return found


class ForeignAnalyzer(Detector):
    """`pump_channel` is the channel on which `pump_waveform` is read in place of `waveform`."""

    def __init__(self, *arguments: Any, pump_channel: int | None = None) -> None:
        super().__init__(*arguments)
        if not callable(getattr(self.device, "trigger", None)):
            raise self.error(f"{type(self.device).__name__} has no `trigger`")
        self.lacks = set(SIGNALS["pwa"]) - set(self.signals)
        self.lacks |= set() if self.can_set("averaging") else {"averaging"}
        self._pump_channel, self._bins = pump_channel, 0

    def ask_something(self) -> None:
        self.description("waveform")

    def problems(self) -> list[str]:
        if self._pump_channel is not None and "pump_waveform" in self.lacks:
            return ["it has no pump_waveform: take pump_input out of the bench file"]
        return super().problems()

    def forget_settings(self) -> None:
        """Nothing: each shot sets all that there is."""

    def lock_to(self, hertz: float, channel: int, job: Job) -> None:
        """Nothing: only a trigger shows whether it has its reference."""

    def usable_frequency(self, hertz: float) -> float:
        return float(self.call_if_there("usable_frequency", hertz, default=hertz))

    def expected_bins(self) -> int:
        described = math.prod(n or 0 for n in self.description("waveform").get("shape", ()))
        return self._bins or (described if described >= FEWEST_BINS else _USUAL_BINS)

    def phases(self, count: int, hertz: float) -> Array:
        """Of the bins, in periods. `time` may be in those or in seconds, and its span tells."""
        if "time" not in self.signals:
            return (np.arange(count) + 0.5) / count
        given = self.array("time")
        if len(given) != count:
            raise self.error(f"its time has {len(given)} values, but its waveform has {count}")
        span = (np.nanmax(given) - np.nanmin(given)) * count / (count - 1)
        factor = min((1.0, hertz * self.scale("time")), key=lambda each: abs(each * span - 1))
        if not 0.5 < factor * span < 1 + 2 / count:
            raise self.error(
                f"its time spans {span:.4g}, which is not one period at {hertz:.6g} Hz, in seconds "
                "or as a fraction. For traces of many periods, use a Digitizer"
            )
        return given * factor % 1.0

    def shoot(self, duration: float, hertz: float, channel: int, job: Job) -> Shot:
        if not hertz > 0:
            raise self.error(f"has no reference, for the generator's frequency is {hertz:g}")
        for key, value in (("modulation", hertz), ("averaging", duration)):
            if self.can_set(key):  # not read back: an instrument may round either a long way
                finish(self.name, self.send(key, value / self.scale(key)), _PATIENCE, job)
        started = time.monotonic()
        self.acquire(duration, job)
        taken = time.monotonic() - started
        for key in ("averaging", "duration"):
            taken = self.number(key) if key in self.signals else taken
        volts = self.array("pump_waveform" if channel == self._pump_channel else "waveform")
        self._bins = len(volts)
        volts[~np.isfinite(volts)] = np.nan
        return Shot(self.phases(len(volts), hertz), volts, hertz, taken or duration)

"""The periodic waveform analyzer as a triggered detector."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from ophyd import Component

from ..core import Array
from ._errors import InstrumentError
from ._signals import BenchDevice, Held, Reading
from ._tasks import Task
from .drivers._uhfli import Shot, Uhfli
from .drivers._waiting import Job

_FIRST_LOOK = 1 / 16  # of the longest time, when averaging to a signal-to-noise ratio


def noise_of(volts: Array) -> float:
    """The rms noise of a bin, from second differences with the waveform's corners left out."""
    bends = np.diff(volts, 2) / np.sqrt(6)
    return float(np.sqrt(np.mean(bends[np.abs(bends) <= 6 * np.median(np.abs(bends))] ** 2)))


def _amplitude_of(shot: Shot) -> float:
    centred = shot.volts - shot.volts.mean()
    return float(2 * abs(np.mean(centred * np.exp(-2j * np.pi * shot.time))))


def _signal_to_noise(shot: Shot) -> float:
    noise = noise_of(shot.volts)
    # Twice the rms of the signal alone: the swing of a square wave, and less than any other's.
    return 2 * float(np.sqrt(max(shot.volts.var() - noise**2, 0))) / noise if noise else np.inf


class WaveformAnalyzer(BenchDevice):
    """Each trigger averages one waveform. Only one that passed every check can be read."""

    waveform = Component(Reading, read=lambda self: self.shot.volts, units="V")
    time = Component(Reading, read=lambda self: self.shot.time, doc="fractions of the period")
    frequency = Component(Reading, read=lambda self: self.shot.frequency, units="Hz", precision=1)
    duration = Component(Reading, read=lambda self: self.shot.duration, units="s", precision=2)
    noise = Component(Reading, read=lambda self: noise_of(self.shot.volts), units="V", precision=9)
    level = Component(Reading, read=lambda self: self.shot.volts.mean(), units="V", doc="the mean")
    amplitude = Component(
        Reading,
        read=lambda self: _amplitude_of(self.shot),
        units="V",
        precision=8,
        kind="hinted",
        doc="of the fundamental",
    )
    # These change within a run, so they cannot be configuration; `duration` records the outcome.
    averaging = Component(Held, value=1.0, units="s", limits=(1e-3, 86400), kind="omitted")
    target_snr = Component(Held, value=0.0, limits=(0, 1e9), kind="omitted", doc="0: none")
    channel = Component(Held, value=0.0, limits=(0, 1), precision=0, kind="config", doc="0 or 1")

    def __init__(
        self, driver: Uhfli, reference: Callable[[], float], channel: int, *, name: str = "pwa"
    ) -> None:
        self.driver, self._reference = driver, reference
        self._shot: Shot | None = None
        super().__init__(name=name)
        self.channel.put(channel)

    @property
    def shot(self) -> Shot:
        if self._shot is None:
            raise InstrumentError(f"{self.name}: has no waveform to read: trigger it first")
        return self._shot

    def _acquire(self, longest: float, target: float, channel: int, job: Job) -> None:
        hertz = self._reference()
        total = self.driver.shoot(longest * _FIRST_LOOK if target else longest, hertz, channel, job)
        while (
            target
            and (ratio := _signal_to_noise(total)) < target
            and total.duration < 0.99 * longest
        ):
            needed = 1.1 * total.duration * (target / max(ratio, 1e-9)) ** 2
            more = self.driver.shoot(min(needed, longest) - total.duration, hertz, channel, job)
            duration = total.duration + more.duration
            volts = (total.volts * total.duration + more.volts * more.duration) / duration
            total = replace(more, volts=volts, duration=duration)
        job.check()
        self._shot = total

    def trigger(self) -> Task:
        self.tasks.cancel()
        self.tasks.join()
        self._shot = None
        settings = self.averaging.get(), self.target_snr.get(), round(self.channel.get())
        return self.tasks.start("waveform", lambda job: self._acquire(*settings, job))

    def cancel(self) -> None:
        """Stop acquiring. The driver switches the analyzer off as its task ends."""
        self.tasks.cancel()
        self.tasks.join()

    def stage(self) -> list[object]:
        self.driver.forget_settings()
        return list(super().stage())

    def unstage(self) -> list[object]:
        self.cancel()
        return list(super().unstage())

    def pause(self) -> None:
        self.cancel()

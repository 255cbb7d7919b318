"""The source of waveforms as a triggered detector."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ophyd import Component

from ..core import BoSpsError
from ..data.internal import bench_note
from ._errors import InstrumentError, NoReferenceError
from ._signals import BenchDevice, Held, Note, Reading
from ._tasks import Task
from .drivers._shot import Shot
from .drivers._waiting import Job

_FIRST_LOOK = 1 / 16  # of the longest time, when averaging to a signal-to-noise ratio


def _note(bench: Any) -> str:
    """What a run of a stock plan records of the bench, so that it can be fitted."""
    file = bench.description
    return bench_note(file.name, bench.simulated, file.ambient, bench.calibrations)


def _setting(name: str, units: str, precision: int = 2) -> Component:
    return Component(
        Reading,
        read=lambda self: self.settings.get(name, math.nan),
        units=units,
        precision=precision,
        doc="as the waveform was taken, so that any run can be fitted",
    )


class WaveformAnalyzer(BenchDevice):
    """Each trigger averages one waveform. Only one that passed every check can be read."""

    waveform = Component(
        Reading, read=lambda self: self._stored().volts, length=lambda self: self.length, units="V"
    )
    time = Component(
        Reading,
        read=lambda self: self._stored().time,
        length=lambda self: self.length,
        doc="fractions of the period",
    )
    frequency = Component(Reading, read=lambda self: self.shot.frequency, units="Hz", precision=1)
    duration = Component(Reading, read=lambda self: self.shot.duration, units="s", precision=2)
    noise = Component(Reading, read=lambda self: self.shot.noise, units="V", precision=9)
    level = Component(Reading, read=lambda self: self.shot.filled.mean(), units="V", doc="the mean")
    amplitude = Component(
        Reading,
        read=lambda self: self.shot.amplitude,
        units="V",
        precision=8,
        kind="hinted",
        doc="of the fundamental",
    )
    spot_x, spot_y = _setting("spot_x", "um"), _setting("spot_y", "um")
    offset_x, offset_y = _setting("offset_x", "um"), _setting("offset_y", "um")
    duty = _setting("duty", "", 4)
    # These change within a run, so they cannot be configuration; `duration` records the outcome.
    averaging = Component(Held, value=1.0, units="s", limits=(1e-3, 86400), kind="omitted")
    target_snr = Component(Held, value=0.0, limits=(0, 1e9), kind="omitted", doc="0: none")
    channel = Component(Held, value=0.0, limits=(0, 1), precision=0, kind="config", doc="0 or 1")
    bench = Component(Note, read=lambda self: _note(self._bench), kind="config")

    def __init__(self, driver: Any, bench: Any, channel: int, *, name: str = "pwa") -> None:
        self.driver, self._bench = driver, bench
        self.settings: dict[str, float] = {}
        self._shot: Shot | None = None
        self._length: int | None = None
        super().__init__(name=name)
        self.channel.put(channel)

    @property
    def shot(self) -> Shot:
        if self._shot is None:
            raise InstrumentError(f"{self.name}: has no waveform to read: trigger it first")
        return self._shot

    @property
    def length(self) -> int:
        """Of the arrays. Once described it holds until unstaged: a catalog would pad with zeros."""
        if self._length is None:
            shot = self._shot
            self._length = self.driver.expected_bins() if shot is None else len(shot.volts)
        return self._length

    def _stored(self) -> Shot:
        return self.shot.of_length(self._length) if self._length else self.shot

    def _shoot(self, seconds: float, channel: int, job: Job) -> Shot:
        generator = self._bench.generator
        try:
            shot: Shot = self.driver.shoot(seconds, generator.driver.frequency(), channel, job)
        except NoReferenceError:
            if generator.driver.is_enabled():
                raise
            raise InstrumentError(
                f"{self.name}: has no reference, since the bench is dark. Run the plan inside "
                "with_light(plan, bench, step)"
            ) from None
        return shot

    def _average(self, longest: float, target: float, channel: int, job: Job) -> Shot:
        asked = longest * _FIRST_LOOK if target else longest
        total = self._shoot(asked, channel, job)
        # A source may give more than was asked, in whole periods, or less, for its dead time.
        while (ratio := total.signal_to_noise) < target:
            if (spent := max(asked, total.duration)) >= 0.99 * longest:
                break
            asked = min(1.1 * spent * (target / max(ratio, 1e-9)) ** 2, longest)
            more = self._shoot(asked - spent, channel, job)
            total = total.joined(more.of_length(len(total.volts)))
        return total

    def _read_settings(self) -> dict[str, float]:
        bench = self._bench
        found: dict[str, float] = {}
        questions: dict[tuple[str, ...], Callable[[], Any]] = {
            ("spot_x", "spot_y"): lambda: bench.spot.radii,
            ("offset_x", "offset_y"): lambda: bench.offset.position,
            ("duty",): lambda: [bench.generator.driver.duty()],
        }
        for names, ask in questions.items():
            with suppress(BoSpsError):  # a bare count must not need a motor
                found |= zip(names, ask(), strict=True)
        return found

    def _acquire(self, longest: float, target: float, channel: int, job: Job) -> None:
        shot = self._average(longest, target, channel, job)
        settings = self._read_settings()
        try:
            # So that one taken partly in the dark is never read.
            for source in (self._bench.pump, self._bench.generator, self._bench.probe):
                source.check_still_on()
        finally:
            job.check()
        self._shot, self.settings = shot, settings
        self.tell_monitors()

    def trigger(self) -> Task:
        self.cancel()
        self._shot = None
        settings = self.averaging.get(), self.target_snr.get(), round(self.channel.get())
        return self.tasks.start("waveform", lambda job: self._acquire(*settings, job))

    def cancel(self) -> None:
        """Stop acquiring. The driver switches the analyzer off as its task ends."""
        self.tasks.cancel()
        self.tasks.join()

    def release(self) -> None:
        """A plan is over."""
        self.cancel()
        self._length = None
        self.driver.release()

    def stage(self) -> list[object]:
        self.driver.forget_settings()
        return list(super().stage())

    def unstage(self) -> list[object]:
        self.release()
        return list(super().unstage())

    def pause(self) -> None:
        self.tasks.cancel()  # with no wait, since the engine may pause the light only after this

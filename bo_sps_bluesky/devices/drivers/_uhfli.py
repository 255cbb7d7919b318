"""The input PWA (periodic waveform analyzer) of a Zurich Instruments UHFLI."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...core import Array
from .._errors import InstrumentError
from ._instrument import Instrument
from ._waiting import Clock, Job, wait_until

SAMPLE_RATE = 450_000_000
_FEWEST_PHASES = 20 * 1024  # distinct phases of the period on which samples must land
_LARGEST_RANGE = 1.5
_ATTEMPTS = 4
_SAME_FREQUENCY = 1e-4  # two quartz clocks agree better than this


def clear_of_sampling(hertz: float) -> float:
    """The frequency, detuned by a few parts in 10⁴ if samples would fall on too few phases."""
    for step in range(1000):
        detuned = float(f"{hertz * (1 + 1.1e-4 * step):.7g}") if step else hertz
        if (Fraction(f"{detuned:.12g}") / SAMPLE_RATE).denominator >= _FEWEST_PHASES:
            return detuned
    return hertz


@dataclass(frozen=True)
class Wiring:
    """How the detector and the reference are plugged in."""

    serial: str
    interface: str
    unit: int
    reference_input: int
    trigger_level: float
    input_range: float
    fifty_ohm: bool


@dataclass(frozen=True)
class Shot:
    """One accepted data set."""

    time: Array
    volts: Array
    frequency: float
    duration: float


class _Rejected(Exception):
    """A data set that must not be recorded, though another may do."""


class Uhfli(Instrument[Any]):
    """`connect` gives a toolkit Session, of which this is the only poller."""

    faults = (OSError, RuntimeError, AttributeError, TypeError)

    def __init__(self, name: str, connect: Callable[[], Any], clock: Clock, wiring: Wiring) -> None:
        super().__init__(name, connect, clock)
        self._wiring, self._ranges = wiring, dict.fromkeys((0, 1), wiring.input_range)
        self._device: Any = None
        self._prepared_for: int | None = None
        self._oscillator = 0

    def greet(self) -> None:
        with self.talking() as session:
            self._device = session.connect_device(
                self._wiring.serial, interface=self._wiring.interface
            )
            self._prepared_for = None

    def close(self) -> None:
        with self.lock:
            self._connection = None  # the data server stays connected to the device for others

    def identity(self) -> str:
        with self.talking():
            return f"Zurich Instruments {self._device.features.devtype()} {self._wiring.serial}"

    def problems(self) -> list[str]:
        with self.talking():
            if "BOX" in self._device.features.options().split():
                return []
        return ["it lacks the UHF-BOX option, which has the waveform analyzer: have it installed"]

    def forget_settings(self) -> None:
        """Have the next shot write everything again, in case someone has used LabOne since."""
        self._prepared_for = None

    def _prepare(self, channel: int, job: Job) -> None:
        for problem in self.problems():
            raise self.error(problem)
        with self.talking():
            wiring, device = self._wiring, self._device
            pwa, source, reference = (
                device.inputpwas[wiring.unit],
                device.sigins[channel],
                device.extrefs[0],
            )
            pwa.enable(0)
            self._oscillator = int(reference.oscselect())
            settings = [
                (pwa.inputinterlock, 0),  # or the next two would do nothing
                (pwa.inputselect, channel),
                (pwa.oscselect, self._oscillator),
                *((node, 1) for node in (pwa.single, pwa.mode, pwa.harmonic, source.on)),
                (pwa.shift, 0.0),
                (source.ac, 0),  # AC coupling would distort every waveform below some MHz
                (source.imp50, int(wiring.fifty_ohm)),
                (device.demods[int(reference.demodselect())].adcselect, 1 + wiring.reference_input),
                (reference.enable, 1),
            ]
            device.triggers["in"][wiring.reference_input - 1].level(wiring.trigger_level)
            for node, value in settings:
                node(value)
                self.confirm(node.node_info.path, node, value, job=job)
        self._prepared_for = channel

    def _is_locked_to(self, hertz: float) -> bool:
        with self.talking():
            found = self._device.oscs[self._oscillator].freq()
            return bool(self._device.extrefs[0].locked()) and math.isclose(
                found, hertz, rel_tol=_SAME_FREQUENCY
            )

    def _collect(self, samples: int, channel: int, job: Job) -> dict[str, Any]:
        with self.talking() as session:
            pwa, source = self._device.inputpwas[self._wiring.unit], self._device.sigins[channel]
            source.range(float(self._ranges[channel]))
            pwa.samplecount(samples)
            self.confirm("the sample count", pwa.samplecount, samples, job=job)
            pwa.wave.subscribe()
            session.sync()
            session.poll(0.01, timeout=0.01)  # whatever has queued up is from before this setting
            job.check()
            pwa.enable(1)
        duration = samples / SAMPLE_RATE
        deadline = self.clock.now() + 1.5 * duration + 5
        try:
            while self.clock.now() < deadline:
                job.check()
                with self.talking() as session:
                    polled = session.poll(min(duration / 4 + 0.01, 0.25), timeout=0.1)
                    if pwa.wave in polled:
                        return dict(polled[pwa.wave][-1])
                    job.report(pwa.progress() / 100)
            raise _Rejected("no waveform arrived")
        finally:
            with suppress(InstrumentError), self.talking():
                pwa.enable(0)
                pwa.wave.unsubscribe()

    def _accept(self, wave: dict[str, Any], samples: int, hertz: float, channel: int) -> Shot:
        def scalar(key: str, default: float = 0.0) -> float:
            return float(np.ravel(wave.get(key, default))[0])

        with self.talking():
            source = self._device.sigins[channel]
            volts, phase = (np.array(wave[key], dtype=float) for key in ("x", "binphase"))
            frequency = scalar("frequency", self._device.oscs[self._oscillator].freq())
            if (
                max(source.max(), -source.min()) > 0.98
                or self._device.status.flags.binary() >> channel & 1
            ):
                self._ranges[channel] = min(2.5 * source.range(), _LARGEST_RANGE)
                raise _Rejected(
                    f"the input clips at a range of {source.range():g} V. Dim the probe"
                )
            if scalar("overflow"):
                raise _Rejected("the accumulator overflowed or lost data. Average for less time")
            if (
                volts.shape != phase.shape
                or volts.size < 16
                or not np.isfinite([volts, phase]).all()
            ):
                raise _Rejected("the waveform is malformed")
            if empty := int(np.sum(np.asarray(wave["countbin"]) == 0)):
                raise _Rejected(f"{empty} bins are empty. Detune the frequency a little")
            if scalar("samplecount") < 0.99 * samples:
                raise _Rejected("the averaging ended early")
            if not math.isclose(frequency, hertz, rel_tol=_SAME_FREQUENCY):
                raise _Rejected(
                    f"it averaged at {frequency:.8g} Hz, not the generator's {hertz:.8g} Hz"
                )
            if not self._is_locked_to(hertz):
                raise _Rejected("it lost its lock to the reference")
        # Whether a phase is a bin's edge or its centre is not known; the fitted delay absorbs it.
        return Shot(phase / (2 * np.pi) % 1.0, volts, frequency, samples / SAMPLE_RATE)

    def shoot(self, duration: float, hertz: float, channel: int, job: Job) -> Shot:
        """Average whole periods for about `duration`, or raise InstrumentError."""
        samples = math.ceil(max(round(duration * hertz), 1) / hertz * SAMPLE_RATE)
        for _ in range(_ATTEMPTS):
            if self._prepared_for != channel:
                self._prepare(channel, job)
            if not wait_until(lambda: self._is_locked_to(hertz), self.clock, 5 + 300 / hertz, job):
                raise self.error(
                    f"has no lock to the reference at {hertz:.8g} Hz. Check the cable from the "
                    "generator's sync output, and the trigger level"
                )
            try:
                return self._accept(self._collect(samples, channel, job), samples, hertz, channel)
            except _Rejected as rejection:
                reason, self._prepared_for = rejection, None
        raise self.error(f"no good waveform in {_ATTEMPTS} attempts: {reason}")

    def stop(self) -> None:
        with self.talking():
            self._device.inputpwas[self._wiring.unit].enable(0)

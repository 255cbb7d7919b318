"""Folding traces, against waveforms in closed form."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.devices import Digitizer, InstrumentError
from tests.devices import lab

BINS = 128


def sawtooth(phase):
    """An RC circuit's answer to the square wave."""
    rise = (1 - np.exp(-10 * (phase % 0.5))) / (1 - np.exp(-5))
    return np.where(phase % 1 < 0.5, rise, 1 - rise)


FINE = sawtooth((np.arange(64 * BINS) + 0.5) / (64 * BINS))
EXPECTED = FINE.reshape(BINS, -1).mean(axis=1)


class Scope:
    def __init__(self, hertz, rate=1e6, *, is_triggered=False, volts=FINE, **options):
        self.rate, self.count, self._rng = rate, 0, np.random.default_rng(0)
        self.hertz, self.volts, self._options = hertz, volts, {"noise": 0.0} | options
        self._is_triggered = is_triggered
        self.samples = SimpleNamespace(get=lambda: self._traces[0])
        if not is_triggered:
            self.reference = SimpleNamespace(get=lambda: self._traces[1])

    def trigger(self):
        self.count += 1
        options = self._options | ({"start": 0.0} if self._is_triggered else {})
        self._traces = lab.traces(self.volts, self.hertz, self.rate, self._rng, **options)


def average(scope, seconds=0.0, hertz=None, digitizer=None):
    digitizer = digitizer or Digitizer(scope, bins=BINS)
    digitizer.modulation.put(hertz or scope.hertz)
    digitizer.averaging.put(seconds)
    digitizer.trigger().wait()
    return digitizer.waveform.get()


@pytest.mark.parametrize("is_triggered", [False, True], ids=["reference", "trigger"])
@pytest.mark.parametrize("error", [0, 1e-4, -1e-4, 8e-4])
@pytest.mark.parametrize("hertz", [6.1, 31.7, 2345.6, 123456.7])
def test_clock_that_is_off_smears_nothing(hertz, error, is_triggered):
    # At the highest frequency, 100 ppm slips by two and a half periods within the trace.
    scope = Scope(hertz, is_triggered=is_triggered, error=error, length=200_000)
    np.testing.assert_allclose(average(scope), EXPECTED, atol=4e-3)


@pytest.mark.parametrize("is_triggered", [False, True], ids=["reference", "trigger"])
def test_noise_averages_down_in_flat_memory(is_triggered, monkeypatch):
    monkeypatch.setattr("bo_sps_bluesky.devices._digitizer.time", SimpleNamespace(monotonic=int))
    peaks = []
    for count in (4, 64):
        scope = Scope(2345.6, is_triggered=is_triggered, noise=1.0, length=10_000)
        digitizer = Digitizer(scope, bins=BINS)
        tracemalloc.start()
        found = average(scope, count * 0.01, digitizer=digitizer)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (scope.count, digitizer.duration.get()) == pytest.approx((count, count * 0.01))
        assert np.std(found - EXPECTED) == pytest.approx(np.sqrt(BINS / count / 1e4), rel=0.2)
    assert peaks[1] < 1.5 * peaks[0]


def test_faint_signal_is_folded_by_the_clock_that_a_strong_one_showed():
    scope = Scope(123456.7, is_triggered=True, length=200_000, noise=0.1)
    digitizer = Digitizer(scope, bins=BINS)
    average(scope, digitizer=digitizer)
    scope.volts = 0.01 * FINE
    found = average(scope, digitizer=digitizer)
    assert np.polyfit(EXPECTED, found, 1)[0] == pytest.approx(0.01, rel=0.2)


def test_frequency_that_falls_on_few_phases_is_detuned_or_else_refused():
    digitizer = Digitizer(scope := Scope(1e5, error=0, is_triggered=True), bins=BINS)
    with pytest.raises(InstrumentError, match="bins were filled: detune"):
        average(scope, digitizer=digitizer)
    scope.hertz = digitizer.usable_frequency(1e5)
    assert 0.998e5 < scope.hertz < 1e5
    np.testing.assert_allclose(average(scope), EXPECTED, atol=4e-3)
    assert digitizer.usable_frequency(2345.67) == 2345.67


@pytest.mark.parametrize(
    ("scope", "hertz", "message"),
    [
        (Scope(1000), 1100, "reference channel shows no wave within 0.1 % of 1100 Hz"),
        (Scope(10), None, "hold 0.4 periods"),
        (Scope(4e5), None, "with 2.5 samples in each"),
        (Scope(1000, noise=np.nan), None, "0 finite values"),
    ],
)
def test_traces_that_cannot_be_folded_are_explained(scope, hertz, message):
    with pytest.raises(InstrumentError, match=message):
        average(scope, hertz=hertz)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"samples": "ch9"}, "Scope has no 'ch9'"), ({"bins": 3}, "bins must be")],
)
def test_bad_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Digitizer(Scope(1000), **options)

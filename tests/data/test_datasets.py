import pickle
from dataclasses import replace

import numpy as np
import pint
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.data import Measurement, Scan, Sweep, Waveform

TIME = (np.arange(64) + 0.5) / 64
GOOD = {
    Waveform: {"frequency": 200.0, "spot": 8e-6, "time": TIME, "signal": np.sin(6.3 * TIME)},
    Sweep: {"frequency": [1e3, 1e4, 1e5], "spot": 8e-6, "phase": [-5, -9, -20]},
    Scan: {"frequency": 1e6, "spot": 8e-6, "position": [0, 1e-6, 2e-6], "phase": [-5, -9, -20]},
}


def test_units_lists_and_one_radius_are_taken():
    given = {"frequency": "0.2 kHz", "spot": "8 um", "offset": ["40 um", 0], "duty": "30 %"}
    found = Waveform(**given, delay="7 ns", time=list(TIME), signal=[1, 0] * 32)
    assert (found.frequency, found.spot, found.offset) == (200, (8e-6, 8e-6), (4e-5, 0))
    assert (found.duty, found.delay, found.signal.dtype) == (0.3, 7e-9, float)
    assert pickle.loads(pickle.dumps(found)).spot == found.spot


def test_pint_quantities_keep_their_units():
    unit = pint.get_application_registry()
    given = {"position": np.arange(3) * unit.um, "phase": [0, -1, -2] * unit.rad}
    scan = Scan(frequency=2 * unit.MHz, spot=3 * unit.um, **given)
    assert (scan.frequency, scan.spot[0]) == (2e6, 3e-6)
    np.testing.assert_allclose([scan.position[2], scan.phase[1]], [2e-6, -np.degrees(1)])


def test_a_masked_bin_is_empty():
    signal = np.ma.masked_less(TIME, 0.5)
    assert np.isnan(Waveform(**GOOD[Waveform] | {"signal": signal}).signal).sum() == 32


def test_a_copy_keeps_the_axes_to_the_bit():
    first = Waveform(**GOOD[Waveform], axes=[[1, 2, 0], [-2, 1, 0.01], [0, 0, 1]])
    assert replace(replace(first)).axes == first.axes


@pytest.mark.parametrize("time", [TIME - 0.5, TIME[::-1], 0.01 + 0.09 * TIME, 2 * TIME])
def test_any_stretch_of_the_period_is_taken(time):
    np.testing.assert_array_equal(Waveform(**GOOD[Waveform] | {"time": time}).time, time)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        *((kind, {"spot": (8, 8)}, 'spot 1: 8 m is too large.*"8 um"') for kind in GOOD),
        (Waveform, {"offset": 4e-5}, "offset: expected a pair"),
        (Waveform, {"frequency": -1}, "frequency: must be greater than 0"),
        (Waveform, {"duty": 50}, "duty: must be less than 1"),
        (Waveform, {"axes": np.ones((3, 3))}, "axes.*perpendicular"),
        (Waveform, {"signal": TIME[1:]}, "signal: has 63 values, but time has 64"),
        (Waveform, {"pump": [1, 0]}, "pump: has 2 values"),
        (Waveform, {"signal": np.ones((64, 2))}, r"signal: .*shape \(64, 2\)"),
        (Waveform, {"signal": 1j * TIME}, "signal: must be real"),
        (Waveform, {"signal": None}, "signal: expected a list"),
        (Waveform, {"time": TIME * np.nan}, "time: must be finite"),
        (Waveform, {"time": TIME / 200}, "time: .*seconds"),
        (Waveform, {"time": TIME / 10, "frequency": 10}, "time: .*seconds"),
        (Waveform, {"time": TIME * 360}, "time: .*degrees"),
        (Waveform, {"time": TIME * 2 * np.pi}, "time: .*radians"),
        (Sweep, {"frequency": [0, 1, 2]}, "frequency: runs from 0"),
        (Sweep, {"frequency": ["1 m", 1, 2]}, "frequency: the unit 'm'"),
        (Sweep, {"use": "both"}, "positive amplitudes"),
        (Sweep, {"use": "Phase"}, "use: must be 'phase'"),
        (Scan, {"position": [0, 5, 10]}, "position: reaches 10 m"),
        (Scan, {"phase": [1]}, "phase: has 1 values, but position has 3"),
    ],
)
def test_what_is_wrong_is_named(kind, change, message):
    with pytest.raises(InputError, match=message):
        kind(**GOOD[kind] | change)


def test_a_measurement_takes_a_list_and_names_what_is_no_dataset():
    sample, sweep = Sample(layer=[{"material": "sapphire"}]), Sweep(**GOOD[Sweep])
    assert Measurement(sample=sample, datasets=[sweep]).datasets == (sweep,)
    with pytest.raises(InputError, match=r"datasets 2: .*not a dict"):
        Measurement(sample=sample, datasets=[sweep, {}])
    with pytest.raises(InputError, match="sample: expected a Sample"):
        Measurement(sample="sample.toml", datasets=[sweep])

"""Each fault against a closed form, or against what it must leave unchanged."""

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample, frequency_response
from bo_sps_bluesky.data import IDENTITY
from bo_sps_bluesky.sim import REALISTIC_FAULTS, Faults, open_bench, paper_sample, simulated_bench
from bo_sps_bluesky.sim._beams import Scene, profiles
from tests.sim.test_simulator import DEVICES

GLASS = Sample(layer=[{"name": "glass", "k": 1.4, "C": 1.6e6}])
TIME = (np.arange(1024) + 0.5) / 1024


def lit(hertz=1e3, offset=(0, 0), sample=GLASS, probe=1, noise=0, **faults):
    bench = simulated_bench(sample, noise=noise, faults=Faults(**faults))
    bench.offset.set(offset).wait()
    bench.generator.frequency.put(hertz)
    bench.pump.power.put(0.002)
    for source, on in ((bench.generator, 1), (bench.probe, probe), (bench.pump, 1)):
        source.enabled.put(on)
    return bench._hardware.optics


def harmonics(*setting, **faults):
    return np.fft.rfft(lit(*setting, **faults).volts(0, 1.0)) / 1024


def test_detector_and_laser_filter_every_harmonic():
    n = np.array([1, 3, 11])
    s = 1j * lit(9e6).generator.frequency * n
    ratio = harmonics(9e6, resonance=1e8, damping=0.5, rise_time=3e-9)[n] / harmonics(9e6)[n]
    wanted = 1 / (1 + s / 1e8 + (s / 1e8) ** 2) / (1 + 2 * np.pi * s * 3e-9 / 2.1972)
    assert ratio == pytest.approx(wanted, rel=1e-3)
    ratio = harmonics(10, high_pass=1)[n] / harmonics(10)[n]
    assert ratio == pytest.approx(1 / (1 - 0.1j / n), rel=1e-4)


def test_leak_is_the_pumps_own_shape_and_stays_with_the_probe_dark():
    dark = lit(10, probe=0, leak=1e-4, droop=0.02).volts(0, 1.0) - 0.002
    wanted = 1e-4 * 0.02 * (1 - 0.02 * (1 - np.exp(-TIME / 0.01))) * (TIME < 0.5)
    assert dark == pytest.approx(wanted, abs=2e-9)
    added = lit(10, leak=1e-4, droop=0.02).volts(0, 1.0) - lit(10, droop=0.02).volts(0, 1.0)
    assert added == pytest.approx(dark, abs=1e-12)


def test_droop_heats_as_the_pump_does():
    pump, heat = harmonics(100, probe=0, leak=1e-3, droop=0.1), harmonics(100, droop=0.1)
    response = frequency_response(GLASS, lit(100).generator.frequency * np.arange(1, 5), 8e-6)
    gains = heat[1:5] / pump[1:5] / response
    assert gains == pytest.approx(np.full(4, gains[0].real), rel=2e-3)


def test_halo_and_jitter_are_wider_gaussians():
    def response(radius):
        return frequency_response(GLASS, 1e3, radius)

    plain, wide = harmonics()[1] / response(8e-6), 8e-6 * np.sqrt(1 + 4 * 1.15**2)
    mixed = 0.9 * response(8e-6) + 0.1 * response(wide)
    assert harmonics(halo=0.1)[1] == pytest.approx(plain * mixed, rel=1e-3)
    blurred = response(np.sqrt(8e-6**2 + 2 * 3e-6**2))
    assert harmonics(jitter=3e-6)[1] == pytest.approx(plain * blurred, rel=1e-3)


def test_ellipse_turns_with_the_offset_and_the_crystal():
    def turned(degrees):
        offset = 20 * np.cos(np.radians(degrees + 10)), 20 * np.sin(np.radians(degrees + 10))
        crystal = paper_sample(2).with_values({"quartz.phi": degrees - 50})
        return harmonics(1e3, offset, crystal, ellipse=1.5, ellipse_angle=degrees)[1]

    assert turned(30) == pytest.approx(turned(0), rel=3e-3)
    assert abs(harmonics(1e3, (20, 0), ellipse=1.5)[1] / harmonics(1e3, (20, 0))[1]) > 1.05


def test_deflection_is_odd_and_has_the_steady_bumps_slope():
    right, left, across = (
        harmonics(100, offset, deflection=(0.1, 0))[1] / harmonics(100, offset)[1] - 1
        for offset in ((40, 0), (-40, 0), (0, 40))
    )
    assert right == pytest.approx(-left, rel=0.01)
    assert abs(across) < 1e-4 < 0.02 < abs(right)
    scene = Scene(GLASS, IDENTITY, *profiles(np.full(2, 8e-6), Faults()), np.r_[4e-5, 0], "front")
    slope = scene.bump_slope(1e-4, 100, np.r_[1, 0])[1]
    assert slope == pytest.approx(-1 / (4 * np.pi * 1.4 * 4e-5), rel=0.01)


def test_mains_stays_only_near_a_harmonic():
    def line(hertz):
        return 2 * abs(harmonics(hertz, probe=0, mains=1e-6)[1:]).max()

    assert line(100) == pytest.approx(1e-6, rel=0.02)
    assert line(20) == pytest.approx(1e-6, rel=0.02)
    assert line(110.5) < 1e-6 / (np.pi * 10)


def test_noise_has_its_spectrum():
    def power(hertz, **faults):
        optics = lit(hertz, noise=1.0, **faults)
        optics.pump.power = 0
        shots = [np.fft.rfft(optics.volts(0, 1.0)) for _ in range(5)]
        return np.mean(np.abs(shots) ** 2, axis=0)

    assert (power(100, flicker=300) / power(100))[[1, 3]] == pytest.approx([4, 2], rel=0.05)
    assert (power(1e6, noise_bandwidth=1e7) / power(1e6))[10] == pytest.approx(0.5, rel=0.01)


def test_drifts_spikes_pickup_and_saturation():
    optics = lit(zero_drift=(1e-6, 0))
    optics.clock = lambda: 7200
    assert optics.offset() == pytest.approx([2, 0], abs=0.02)
    ramp = lit(10, baseline_drift=1e-3).volts(0, 1.0) - lit(10).volts(0, 1.0)
    assert abs(np.corrcoef(ramp, TIME)[0, 1]) == pytest.approx(1)
    spiky = lit(10, probe=0, spikes=20).volts(0, 1.0)
    assert 10 < np.sum(spiky > 0.002 + 1e-7) < 30
    ringing = harmonics(1e6, probe=0, pickup=1e-6)
    assert np.argmax(np.abs(ringing[1:])) + 1 in (29, 31)
    assert np.ptp(lit(saturation=1e-5).volts(0, 1.0)) == pytest.approx(2e-5, rel=0.01)


def test_air_lies_only_over_a_sample_that_says_nothing_of_it():
    in_air, in_vacuum = (GLASS.replace(ambient=each) for each in ("air", "vacuum"))
    assert harmonics(air=True)[1] == harmonics(sample=in_air)[1] != harmonics()[1]
    assert harmonics(sample=in_vacuum, air=True)[1] == harmonics(sample=in_vacuum)[1]


def test_drawn_benches_differ_and_a_file_names_faults(tmp_path):
    assert REALISTIC_FAULTS.drawn(1) == REALISTIC_FAULTS.drawn(1) != REALISTIC_FAULTS.drawn(2)
    text = (DEVICES / "faulty.toml").read_text()
    path = tmp_path / "bench.toml"
    path.write_text(text.replace("faulty = true", 'faulty = "realistic"\nfaults.halo = "1 %"'))
    assert open_bench(path)._hardware.optics.faults == REALISTIC_FAULTS.replace(halo=0.01)
    path.write_text(text.replace("faulty = true", "faults.hallo = 0.1"))
    with pytest.raises(InputError, match="simulator, faults: unknown key 'hallo'"):
        open_bench(path)

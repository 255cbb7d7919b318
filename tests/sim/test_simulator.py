from pathlib import Path

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import numpy as np
import pytest

from bo_sps_bluesky import InputError, waveform
from bo_sps_bluesky.devices import BenchFile
from bo_sps_bluesky.plans import measure_tensor, with_light
from bo_sps_bluesky.sim import open_bench, paper_guess, paper_sample
from bo_sps_bluesky.sim._bench import USUAL_BENCH
from bo_sps_bluesky.sim._emulator import SimulatedClock
from bo_sps_bluesky.sim._generators import GENERATORS
from bo_sps_bluesky.sim._lasers import ObisEmulator
from bo_sps_bluesky.sim._motors import ConexEmulator, Kdc101Emulator
from tests.devices.rig import GUESS, SHORT, Rig

DEVICES = Path(__file__).parents[2] / "devices"
STEP = SHORT.steps[1]


def one(rig, step=STEP):
    rig.RE(measure_tensor(rig.bench, GUESS, {"step": [step]}))
    return rig.waveforms[-1]


def test_waveform_is_the_models_with_a_gain_a_baseline_and_a_delay():
    event = one(Rig(noise=0), SHORT.steps[0])
    setting = paper_sample(4), event["pwa_frequency"], 18e-6
    assert event["pwa_level"] == pytest.approx(0.4, abs=0.01)
    assert np.corrcoef(event["pwa_waveform"], waveform(*setting, delay=6.4e-9))[
        0, 1
    ] == pytest.approx(-1, abs=1e-9)
    assert np.corrcoef(event["pwa_waveform"], waveform(*setting))[0, 1] > -0.99


@pytest.mark.parametrize("off", ["pump", "probe"])
def test_no_light_gives_no_signal(off):
    rig = Rig()

    def in_the_dark():
        yield from bps.mv(getattr(rig.bench, off).enabled, 0)
        yield from bp.count([rig.bench.pwa])

    rig.RE(with_light(in_the_dark(), rig.bench, STEP))
    (event,) = rig.waveforms
    assert event["pwa_amplitude"] < 0.3 * event["pwa_noise"]


def test_signal_follows_the_power_and_noise_falls_with_averaging():
    short, long = (
        one(Rig(), STEP.replace(duration=1)),
        one(Rig(), STEP.replace(duration=100, power=0.005)),
    )
    assert short["pwa_amplitude"] / long["pwa_amplitude"] == pytest.approx(2, rel=0.01)
    quiet = [one(Rig(), STEP.replace(duration=t, power=2e-4))["pwa_noise"] for t in (1, 100)]
    assert quiet[0] / quiet[1] == pytest.approx(10, rel=0.05)


def test_seed_decides_the_noise():
    first, again, other = (one(Rig(seed=seed))["pwa_waveform"] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_day_of_averaging_passes_in_simulated_time():
    rig = Rig()
    one(rig, STEP.replace(duration=86400))
    assert rig.hardware.clock.now() > 86400


@pytest.mark.parametrize("flux", ["fourier", "paper"])
@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_guess_is_isotropic_and_far_from_the_truth(case, flux):
    truth, guess = paper_sample(case, flux), paper_guess(case, flux)
    start = guess.layers[1].tensor
    np.testing.assert_array_equal(start, start[0, 0] * np.eye(3))
    assert np.abs(start[0, 0] / np.linalg.eigvalsh(truth.layers[1].tensor) - 1).min() >= 0.25
    for name in {"Al.G", "quartz.C"} & set(guess.fitted()):
        assert abs(guess.parameters()[name] / truth.parameters()[name] - 1) >= 0.25


def test_shipped_file_is_the_usual_bench():
    shipped = BenchFile.load(DEVICES / "simulated.toml").replace(simulator={})
    assert shipped == BenchFile.from_dict(USUAL_BENCH)


def test_bad_simulator_table_is_named(tmp_path):
    (tmp_path / "b.toml").write_text(
        (DEVICES / "simulated.toml").read_text().replace("seed =", "sead =")
    )
    with pytest.raises(InputError, match="simulator: unknown key 'sead'"):
        open_bench(tmp_path / "b.toml")


def test_emulators_refuse_what_the_instruments_would():
    clock = SimulatedClock()
    obis = ObisEmulator(clock)
    obis.exchange(b"SYST:COMM:HAND ON\r\nSYST:COMM:PROM OFF\r\n")
    assert obis.exchange(b"SOUR:POW:LEV:IMM:AMPL 20\r\n") == b"ERR-220\r\n"  # watts, not milliwatts
    assert obis.exchange(b"LASER ON\r\n") == b"ERR-100\r\n"
    assert obis.exchange(b"SYST:STAT?\r\n") == b"C8001100\r\nOK\r\n"  # warming up

    tektronix = GENERATORS["tektronix"](clock)
    assert tektronix.exchange(b"SOUR1:FUNC:SQU:DCYC 40\nSYST:ERR?\n").startswith(b"-113")
    assert GENERATORS["siglent"](clock).exchange(b"SYST:ERR?\n") == b""

    conex = ConexEmulator(clock, 6.0)
    assert conex.exchange(b"1PA13\r\n1TE\r\n1OR\r\n1TE\r\n") == b"1TEG\r\n1TEK\r\n"


def test_kdc101_takes_the_published_example_of_a_move_once_it_is_enabled():
    clock = SimulatedClock()
    motor, move = (
        Kdc101Emulator(clock, 0.0, 34304),
        bytes.fromhex("53 04 06 00 D0 01 01 00 00 08 00 00"),
    )
    for before, counts in ((b"", 0), (bytes.fromhex("10 02 01 01 50 01"), 2048)):
        motor.exchange(before + move)
        clock.sleep(1)
        assert motor.encoder * 34304 == pytest.approx(counts)

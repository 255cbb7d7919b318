"""What the vendors' own sources say of their instruments, and what a last user leaves behind."""

import math

import bluesky.plan_stubs as bps
import numpy as np
import pytest

from bo_sps_bluesky.devices import InstrumentError
from bo_sps_bluesky.plans import measure_tensor, with_light
from tests.devices.rig import GUESS, SHORT, Rig, describe

FAST, SLOW = SHORT.steps[:2]


def one_waveform(rig, step=SLOW):
    rig.RE(measure_tensor(rig.bench, GUESS, {"step": [step]}, backgrounds=False))
    return rig.waveforms[-1]


@pytest.fixture(scope="module")
def usual():
    return one_waveform(Rig())["pwa_waveform"]


def test_rigol_stays_in_step_after_a_reply_with_two_newlines(usual):
    rig = Rig(description=describe("rigol"))
    assert rig.emulators["generator"].exchange(b":OUTP1?\n") == b"OFF\n\n"
    np.testing.assert_allclose(one_waveform(rig)["pwa_waveform"], usual, atol=1e-12)


@pytest.mark.parametrize("shape", ["RAMP", "DC"])
@pytest.mark.parametrize("maker", ["siglent", "keysight"])
def test_generator_left_on_in_another_shape_passes_check_unchanged_and_measures(maker, shape):
    rig = Rig(description=describe(maker))
    generator = rig.emulators["generator"]
    generator.shape, generator.output = shape, True
    assert all(row["ok"] for row in rig.bench.check())
    duty = rig.bench.generator.read()["generator_duty"]["value"]
    assert math.isnan(duty) if maker == "siglent" else duty == 0.5
    assert generator.shape == shape
    assert one_waveform(rig, FAST)["pwa_frequency"] == pytest.approx(9e6, rel=1e-3)


def test_duty_can_be_set_on_a_siglent_left_in_another_shape():
    rig = Rig(description=describe("siglent"))
    rig.RE(bps.mv(rig.bench.generator.duty, 0.3))
    assert rig.emulators["generator"].duty == 30


def test_detuning_keeps_below_a_round_limit_of_the_generator_or_its_sync():
    for maker, hertz in (("siglent", 10e6), ("tektronix", 12.5e6)):
        event = one_waveform(Rig(description=describe(maker)), FAST.replace(frequency=hertz))
        assert 0.999 * hertz < event["pwa_frequency"] < hertz


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("sync_stops_at", "no lock .* sync outputs stop .* tee the drive"),
        ("sync_divides_above", r"sync output divides its frequency by 2\. Tee the drive"),
    ],
)
def test_sync_that_stops_or_divides_is_named(limit, message):
    rig = Rig(description=describe("tektronix"))
    setattr(rig.emulators["generator"], limit, 4.9e6)
    with pytest.raises(InstrumentError, match=message):
        one_waveform(rig, FAST)


def test_obis_whose_key_was_on_at_power_up_fails_check_and_a_run_at_once():
    rig = Rig()
    rig.emulators["pump"].fault = "key on at power-up"
    (row,) = (row for row in rig.bench.check() if not row["ok"])
    assert "turn the key off and on" in row["problem"]
    with pytest.raises(InstrumentError, match=r"pump: .*turn the key off and on"):
        one_waveform(rig)
    assert rig.hardware.clock.now() < 30


def test_warm_obis_that_gives_no_light_is_not_given_the_time_of_a_warm_up():
    rig = Rig()
    rig.emulators["pump"].CDRH_DELAY = math.inf
    with pytest.raises(InstrumentError, match="pump: gives no light"):
        one_waveform(rig)
    assert rig.hardware.clock.now() < rig.emulators["pump"].WARM_UP + 40


LEFTOVERS = [
    ("sigins/0/diff", 1),
    ("sigins/0/diff", 2),
    ("sigins/0/scaling", 2.0),
    ("demods/3/harmonic", 2),
    ("triggers/in/0/imp50", 1),
]


@pytest.mark.parametrize(("node", "value"), LEFTOVERS)
def test_leftover_setting_of_the_analyzer_is_reset(node, value, usual):
    rig = Rig(description=describe(pwa={"trigger_level": 2.0}))
    rig.emulators["pwa"].nodes[node] = value
    np.testing.assert_allclose(one_waveform(rig)["pwa_waveform"], usual, atol=1e-12)


@pytest.mark.parametrize(("node", "value"), [*LEFTOVERS, ("sigins/0/ac", 1)])
def test_waveform_is_taken_again_if_someone_changes_a_setting_in_labone(node, value):
    rig = Rig(description=describe(pwa={"trigger_level": 2.0}), noise=0)

    def twice():
        for _ in range(2):
            yield from bps.trigger(rig.bench.pwa, wait=True)
            volts = rig.bench.pwa.waveform.get()
            found.append([volts.mean(), np.ptp(volts)])
            rig.emulators["pwa"].nodes[node] = value

    found = []
    rig.RE(with_light(twice(), rig.bench, SLOW))
    assert found[1] == pytest.approx(found[0], rel=0.01)


def test_trigger_input_can_be_terminated():
    rig = Rig(description=describe(pwa={"trigger_impedance": 50}))
    one_waveform(rig)
    assert rig.emulators["pwa"].nodes["triggers/in/0/imp50"] == 1


@pytest.mark.parametrize(("seconds", "step"), [(1, 2**10), (1, 2**27), (0.01, 2**20)])
def test_rounded_sample_count_is_taken_and_the_real_time_recorded(seconds, step):
    rig = Rig()
    rig.emulators["pwa"].sample_count_step = step
    event = one_waveform(rig, SLOW.replace(duration=seconds))
    taken = rig.emulators["pwa"].nodes["inputpwas/0/samplecount"]
    assert event["pwa_duration"] == taken / 450e6 != seconds


@pytest.mark.parametrize(("destination", "source"), [(0, 0x50), (1, 0), (0, 0)])
def test_apt_reply_may_have_zero_for_an_address(destination, source):
    rig = Rig()
    vars(rig.emulators["offset actuator 1"]).update(destination=destination, source=source)
    assert one_waveform(rig)["offset_x"] == pytest.approx(40, abs=0.02)

"""The bench's devices under the habits of stock Bluesky."""

import math
import threading

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import bluesky.preprocessors as bpp
import numpy as np
import pytest
from ophyd import SoftPositioner
from ophyd.status import Status

from bo_sps_bluesky import InputError
from bo_sps_bluesky.data.internal import SpotRadii
from bo_sps_bluesky.devices import InstrumentError
from bo_sps_bluesky.devices.drivers._shot import Shot
from bo_sps_bluesky.plans import prepare_step, with_light
from tests.devices.rig import SHORT, Rig, describe

STEP = SHORT.steps[1]


def stream(rig, name):
    uids = {each["uid"] for each in rig.of_kind("descriptor") if each["name"] == name}
    return [event["data"] for event in rig.of_kind("event") if event["descriptor"] in uids]


def sent(rig):
    return [bytes(each.received) for each in rig.emulators.values() if hasattr(each, "received")]


@pytest.mark.parametrize("stage", [{}, {"stage": None}], ids=["stage", "no stage"])
def test_bench_is_a_device_whose_parts_have_dotted_names(stage):
    bench = Rig(description=describe(**stage)).bench
    walked = {each.dotted_name: each.item for each in bench.walk_signals(include_lazy=True)}
    assert walked["offset.x"] is bench.offset.x is getattr(bench, "offset.x")
    assert ("sample_stage" in bench.component_names) == (not stage) == bool(bench.sample_stage)
    bench.wait_for_connection(all_signals=True)
    bench.stop()
    assert bench.read().keys() == bench.describe().keys() >= {"pump_power", "offset_x", "spot_x"}
    assert bench.read_configuration().keys() == bench.describe_configuration().keys()


def test_one_count_after_another_stays_lit_and_each_carries_its_settings():
    rig = Rig()

    def twice():
        yield from bp.count([rig.bench.pwa])
        yield from bp.count([rig.bench.pwa])

    rig.RE(with_light(twice(), rig.bench, STEP))
    first, second = rig.waveforms
    assert second["pwa_amplitude"] == pytest.approx(first["pwa_amplitude"], rel=0.01)
    settings = [second[f"pwa_{key}"] for key in ("spot_x", "offset_x", "offset_y", "duty")]
    assert settings == pytest.approx([8, 40, 0, 0.5], abs=0.02)


def test_stock_count_records_nothing_once_the_pump_has_gone_off():
    rig = Rig()

    def tripped():
        rig.emulators["pump"].fault = "interlock"
        yield from bp.count([rig.bench.pwa])

    with pytest.raises(InstrumentError, match="pump: its interlock is open"):
        rig.RE(with_light(tripped(), rig.bench, STEP))
    assert rig.waveforms == []


def test_monitors_hear_each_change_once():
    rig = Rig()
    bench, powers = rig.bench, [0.01, 0.01, 0.012, 0.008]
    watched = [bench.pump.power, bench.pump.enabled, bench.offset.x, bench.pwa.amplitude]

    @bpp.monitor_during_decorator(watched)
    @bpp.run_decorator()
    def plan():
        def steps():
            for number, power in enumerate(powers):
                yield from prepare_step(bench, STEP.replace(power=power, offset=(1e-5 * number, 0)))
                yield from bps.trigger_and_read([bench.pwa, bench.pump, bench.offset])

        yield from with_light(steps(), bench)

    rig.RE(plan())
    heard = {
        each.name: [data[each.name] for data in stream(rig, f"{each.name}_monitor")]
        for each in watched
    }
    assert heard["pump_power"][-3:] == [0.01, 0.012, 0.008]
    assert len(heard["pump_power"]) <= 4
    assert heard["pump_enabled"][-2:] == [1, 0]
    assert heard["offset_x"] == pytest.approx([0, 10, 20, 30], abs=0.02)
    assert heard["pwa_amplitude"] == [each["pwa_amplitude"] for each in rig.waveforms]


def test_monitor_of_a_reading_that_never_repeats_does_not_call_itself():
    rig, heard = Rig(), []
    rig.bench.probe.driver.power = np.random.default_rng(0).random
    rig.bench.probe.power.subscribe(lambda obj, **_: heard.append(obj.read()))
    rig.bench.probe.read()
    assert len(heard) == 1


def test_description_before_any_trigger_is_that_after_it():
    rig = Rig()
    devices = [rig.bench.pwa, rig.bench.offset]
    before = [(each.describe(), each.describe_configuration()) for each in devices]
    assert before[0][0]["pwa_waveform"]["shape"] == [1024]
    rig.RE(with_light(bp.count(devices), rig.bench, STEP))
    assert [(each.describe(), each.describe_configuration()) for each in devices] == before


@pytest.mark.parametrize(("bins", "filled"), [(48, 48), (128, 64), (100, 50)])
def test_waveform_of_another_length_is_never_padded_with_zeros(bins, filled):
    time = (np.arange(bins) + 0.5) / bins
    shot = Shot((time + 0.3) % 1, 2 * time, 1.0, 1.0).of_length(64)
    assert (len(shot.volts), len(shot.filled)) == (64, filled)
    np.testing.assert_allclose(shot.volts, 2 * ((shot.time - 0.3) % 1))


def test_count_in_the_dark_says_so():
    rig = Rig()
    with pytest.raises(Exception, match=r"pwa: .* the bench is dark.* with_light"):
        rig.RE(bp.count([rig.bench.pwa]))


@pytest.mark.parametrize(("part", "name"), [("sample_stage", "stage actuator 1"), ("spot", "spot")])
def test_motor_that_says_done_short_of_its_goal_is_an_error(part, name):
    rig = Rig()
    motor = rig.emulators[name]
    motor.set = lambda goal: SoftPositioner.set(motor, motor.position + 0.1)
    with pytest.raises(Exception, match=r"stopped at .* short of"):
        rig.RE(bps.mv(getattr(rig.bench, part), "18 um" if part == "spot" else (2000, 0)))


@pytest.mark.parametrize("how", ["sample_stage.stop", "sample_stage.x.stop", "make_safe"])
def test_move_that_someone_stops_has_failed(how):
    rig, is_moving = Rig(), threading.Event()
    rig.emulators["stage actuator 1"].set = lambda goal: is_moving.set() or Status()
    status = rig.bench.sample_stage.set((2000, 0))
    is_moving.wait()
    getattr(rig.bench, how)()
    with pytest.raises(InstrumentError, match="stage: was stopped before it arrived"):
        status.wait()


def test_limits_and_last_known_values_cost_no_byte():
    actuators = [{"driver": "kdc101", "travel": (0, 12)}] * 2
    rig = Rig(description=describe(offset={"actuator": actuators, "limit": None, "zero": (1, 6)}))
    bench = rig.bench
    rig.RE(bps.mv(bench.offset, (5, 6), bench.spot, "18 um"))
    before = sent(rig)
    for signal, fine, beyond in [
        (bench.offset.x, -390, -410),
        (bench.offset.distance, 4000, 6000),
        (bench.offset, (0, 2300), (0, 2500)),
        (bench.spot, "8 um", "9 um"),
    ]:
        signal.check_value(fine)
        with pytest.raises(InputError):
            signal.check_value(beyond)
    assert "OBIS" in bench.identities()["pump"]
    assert bench.offset.last_position == pytest.approx((5, 6), abs=0.02)
    assert bench.spot.last_place.name == "18 um"
    assert sent(rig) == before


def test_status_tells_a_measured_spot_from_a_nominal_one_and_an_unknown_one():
    rig = Rig()
    assert rig.bench.status()["spot"] == "'8 um', nominally 8 µm"
    found = SpotRadii(radius=(8.8e-6, 8.9e-6))
    rig.bench.calibrate(found.kind, "a run", found, "8 um")
    assert rig.bench.status()["spot"] == "'8 um', measured as 8.80 × 8.90 µm"
    rig.emulators["spot"].set(1.5)
    rig.emulators["pump"].fault = "silence"
    assert rig.bench.status()["spot"] == "not known"
    assert "does not answer" in rig.bench.status()["pump"]
    assert math.isnan(rig.bench.spot.x.get())

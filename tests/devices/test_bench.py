import bluesky.plan_stubs as bps
import bluesky.plans as bp
import numpy as np
import pytest
from ophyd import SoftPositioner

from bo_sps_bluesky import InputError
from bo_sps_bluesky.devices import Bench, BenchFile, InstrumentError
from bo_sps_bluesky.devices._hardware import Hardware
from bo_sps_bluesky.devices.drivers._uhfli import clear_of_sampling
from bo_sps_bluesky.plans import measure_tensor, with_light
from tests.devices.rig import GUESS, SHORT, Rig, describe

OFFSET_STEP = SHORT.steps[1]


def one_waveform(rig, step=OFFSET_STEP):
    rig.RE(measure_tensor(rig.bench, GUESS, {"step": [step]}))
    return rig.waveforms[-1]


@pytest.mark.parametrize("actuator", ["kdc101", "conex-cc", "ophyd"])
@pytest.mark.parametrize("generator", ["keysight", "rigol", "tektronix", "siglent"])
def test_recipe_runs_with_each_generator_and_actuator(generator, actuator):
    usual = Rig()
    usual.RE(measure_tensor(usual.bench, GUESS, SHORT))
    rig = Rig(description=describe(generator, actuator))
    rig.RE(measure_tensor(rig.bench, GUESS, SHORT))
    for key in ("pwa_amplitude", "pwa_frequency", "offset_x"):
        assert [e[key] for e in rig.waveforms] == pytest.approx(
            [e[key] for e in usual.waveforms], rel=2e-3, abs=0.02 * (key == "offset_x")
        )
    assert rig.lit() == set()


def test_readings_are_described_with_units_limits_hints_and_configuration():
    rig = Rig()
    one_waveform(rig)
    descriptor = rig.of_kind("descriptor")[0]
    keys = descriptor["data_keys"]
    units = {
        "pwa_waveform": "V",
        "pwa_frequency": "Hz",
        "offset_x": "um",
        "spot_y": "um",
        "pump_power": "W",
    }
    assert {key: keys[key]["units"] for key in units} == units
    assert keys["pwa_waveform"]["shape"] == [1024]
    assert keys["offset_x"]["limits"]["control"] == {"low": -150, "high": 150}
    assert descriptor["hints"]["offset"]["fields"] == ["offset_x", "offset_y"]
    assert descriptor["configuration"]["generator"]["data"]["generator_high"] == 3.3
    np.testing.assert_array_equal(
        descriptor["configuration"]["offset"]["data"]["offset_matrix"], 400 * np.eye(2)
    )


def test_rounded_setting_does_not_hang_and_is_recorded_as_rounded():
    event = one_waveform(Rig(), OFFSET_STEP.replace(power=0.00987654, frequency=100.123456789))
    assert (event["pump_power"], event["pwa_frequency"]) == (0.0099, 100.123457)


@pytest.mark.parametrize("hertz", [1e5, 5e5, 1e6, 5e6, 9e6, 1e7])
def test_commensurate_frequency_is_avoided_and_the_real_one_recorded(hertz):
    event = one_waveform(Rig(), SHORT.steps[0].replace(frequency=hertz))
    assert 0 < 1 - event["pwa_frequency"] / hertz < 1e-3
    assert event["pwa_frequency"] == event["generator_frequency"]
    assert clear_of_sampling(100.0) == 100.0


def test_commensurate_frequency_set_by_hand_is_refused_for_its_empty_bins():
    rig = Rig()

    def by_hand():
        rig.emulators["generator"].frequency = 9e6
        yield from bp.count([rig.bench.pwa])

    with pytest.raises(InstrumentError, match="974 bins are empty"):
        rig.RE(with_light(by_hand(), rig.bench, OFFSET_STEP))


def test_frequency_that_the_generator_clamps_is_an_error():
    with pytest.raises(
        InstrumentError, match=r"generator: the frequency .* reads back as 12500000"
    ):
        one_waveform(
            Rig(description=describe("tektronix")), SHORT.steps[0].replace(frequency=1.5e7)
        )


def test_clipping_raises_the_range_and_takes_the_waveform_again():
    rig = Rig(description=describe(pwa={"range": 0.1}))
    assert one_waveform(rig)["pwa_amplitude"] == pytest.approx(
        one_waveform(Rig())["pwa_amplitude"], rel=0.01
    )


def test_stale_data_from_before_are_flushed():
    rig = Rig()
    rig.emulators["pwa"]._queued["/dev2000/inputpwas/0/wave"] = [{"x": np.ones(1024)}]
    found = one_waveform(rig)["pwa_waveform"]
    clean = one_waveform(Rig())["pwa_waveform"]
    np.testing.assert_array_equal(found, clean)


def test_averaging_stops_at_the_target_or_at_the_time():
    reached = one_waveform(Rig(), OFFSET_STEP.replace(snr=1500, duration=100))
    assert 6.3 < reached["pwa_duration"] < 50
    assert 1500 < np.ptp(reached["pwa_waveform"]) / reached["pwa_noise"] < 2500
    assert one_waveform(Rig(), OFFSET_STEP.replace(snr=1e6, duration=8))[
        "pwa_duration"
    ] == pytest.approx(8)


def test_progress_is_reported():
    rig, seen = Rig(), []

    def watch(statuses):
        for status in statuses or ():
            if hasattr(status, "watch"):
                status.watch(lambda **update: seen.append(update))

    pwa, poll = rig.emulators["pwa"], rig.emulators["pwa"].poll

    # Simulated time stands still until the bar is attached.
    def held(*arguments, **options):
        is_watched = any(update["name"] == "waveform" for update in seen)
        return (
            poll(*arguments, **options) if is_watched or not pwa.nodes["inputpwas/0/enable"] else {}
        )

    pwa.poll = held
    rig.RE.waiting_hook = watch
    try:
        one_waveform(rig)
    finally:
        rig.RE.waiting_hook = None
    assert any(update["name"] == "waveform" and 0 < update["current"] < 100 for update in seen)


@pytest.mark.parametrize("actuator", ["kdc101", "conex-cc"])
def test_offsets_are_approached_from_one_side_so_backlash_does_not_matter(actuator):
    def worst_error(**offset):
        rig, errors = (
            Rig(description=describe(actuator=actuator, offset=offset or {"limit": 1e-4})),
            [],
        )
        for target in [(40, 0), (-40, 0), (-39, 45), (0, -45), (0, 0)]:
            rig.RE(bps.mv(rig.bench.offset, target))
            errors.append(np.abs(rig.optics.offset() - target).max())
        return max(errors)

    assert worst_error() < 0.02
    assert worst_error(approach=0) > 3


def test_offset_moves_by_x_and_y_or_by_distance_and_angle():
    rig = Rig(description=describe(offset={"matrix": [[300, 100], [-50, 400]]}))
    offset = rig.bench.offset
    for moves, expected in [
        ((offset.x, 10, offset.y, "-0.02 mm"), (10, -20)),
        ((offset.x, 0), (0, -20)),
        ((offset.distance, 0), (0, 0)),
        ((offset.angle, 225, offset.distance, 40), (-28.28, -28.28)),
        ((offset.angle, 90), (0, 40)),
    ]:
        rig.RE(bps.mv(*moves))
        assert rig.optics.offset() == pytest.approx(expected, abs=0.03)
        assert offset.position == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("actuator", ["kdc101", "conex-cc"])
def test_actuator_is_homed_only_when_asked(actuator):
    rig = Rig(description=describe(actuator=actuator))
    rig.emulators["offset actuator 2"].is_homed = False
    assert [row["name"] for row in rig.bench.check() if not row["ok"]] == ["offset actuator 2"]
    with pytest.raises(InstrumentError, match="offset actuator 2: it is not homed"):
        one_waveform(rig)
    rig.bench.offset.home()
    assert one_waveform(rig)["offset_x"] == pytest.approx(40, abs=0.02)
    assert b"PW" not in rig.emulators["offset actuator 2"].received


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": 0.07}, "step 2: pump_power: 0.07 is outside its limits"),
        ({"frequency": 5e7}, "step 2: generator_frequency"),
        ({"offset": (2e-4, 0)}, "step 2: offset: .* beyond its limit"),
        ({"spot": 1e-5}, "step 2: spot: this bench has no spot of 10 µm"),
    ],
)
def test_caps_are_checked_before_anything_is_sent(change, message):
    rig = Rig()
    sent = {
        name: bytes(each.received)
        for name, each in rig.emulators.items()
        if hasattr(each, "received")
    }
    with pytest.raises(InputError, match=message):
        rig.RE(
            measure_tensor(rig.bench, GUESS, {"step": [OFFSET_STEP, OFFSET_STEP.replace(**change)]})
        )
    assert rig.documents == []
    assert all(rig.emulators[name].received == before for name, before in sent.items())


def test_power_left_above_the_cap_is_turned_down_before_any_light():
    rig = Rig(description=describe(pump={"max_power": 0.015}))
    rig.RE(bps.mv(rig.bench.pump.enabled, 1))
    assert rig.emulators["pump"].power == 0.012
    rig.bench.close()
    assert rig.lit() == set()


def test_check_makes_no_light_and_no_motion_and_says_what_to_do():
    rig = Rig()
    rig.emulators["pump"].fault = "key"
    rig.emulators["pwa"].nodes["features/options"] = "DIG"
    problems = {row["name"]: row["problem"] for row in rig.bench.check() if not row["ok"]}
    assert problems.keys() == {"pump", "pwa"}
    assert "turn the key" in problems["pump"]
    assert "UHF-BOX" in problems["pwa"]
    assert rig.lit() == set()
    assert rig.optics.offset() == pytest.approx([0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("echoes", "prompt", "has_units"), [(False, ">", True), (True, ">", False)]
)
def test_probe_works_whichever_way_its_unconfirmed_framing_is(echoes, prompt, has_units):
    rig = Rig()
    vars(rig.emulators["probe"]).update(echoes=echoes, prompt=prompt, has_units=has_units)
    assert one_waveform(rig)["probe_power"] == pytest.approx(4e-3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"pump": {"power": "1 W"}}, "pump: power: 1 W is above max_power"),
        ({"generator": {"high": "5 V"}}, "generator: high: 5 V must be .* at most max_level"),
        ({"generator": {"driver": "agilent"}}, "generator, driver: must be 'keysight'"),
        ({"offset": {"matrix": [[1, 2], [2, 4]]}}, "matrix: the two actuators"),
        ({"pwa": {"serail": "dev1"}}, "did you mean 'serial'"),
        ({"simulator": None}, "pump, address: is missing"),
    ],
)
def test_bad_bench_file_is_named(tables, message):
    content = describe().to_dict()
    with pytest.raises(InputError, match=message):
        BenchFile.from_dict(
            content | {key: table and content[key] | table for key, table in tables.items()}
        )


def test_simulated_file_cannot_be_opened_as_real():
    with pytest.raises(InputError, match="is simulated"):
        Bench(describe())


def test_any_ophyd_positioner_can_be_named_with_arguments_from_the_environment(monkeypatch):
    monkeypatch.setenv("UNIT", "furlong")
    table = describe(actuator="ophyd").offset.actuators[0].replace(arguments={"egu": "${UNIT}"})
    made = Hardware(describe()).positioner("offset actuator 1", table)
    assert (type(made), made.egu) == (SoftPositioner, "furlong")
    with pytest.raises(InputError, match="not a class of positioner"):
        Hardware(describe()).positioner("spot", table.replace(factory="math:sqrt"))

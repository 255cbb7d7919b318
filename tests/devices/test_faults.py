"""Each instrument is broken in each way, at each step of a recipe."""

import pytest

from bo_sps_bluesky.devices import InstrumentError
from bo_sps_bluesky.plans import measure_tensor
from bo_sps_bluesky.storage import Catalog, measurement_from_documents
from tests.devices.rig import GUESS, SHORT, Rig, describe

ANY = ["silence", "garbage", "dropped link", "error reply", "late"]
UNREACHABLE = ("silence", "dropped link")
CASES = [
    *(("pump", {}, fault) for fault in [*ANY, "interlock", "key", "overheating"]),
    *(("probe", {}, fault) for fault in [*ANY[:4], "interlock"]),
    *(("generator", {"generator": g}, fault) for g in ("keysight", "siglent") for fault in ANY),
    *(
        ("offset actuator 1", {"actuator": a}, fault)
        for a in ("kdc101", "conex-cc")
        for fault in [*ANY, "limit switch"]
    ),
    *(
        ("pwa", {}, fault)
        for fault in [*ANY, "empty poll", "overflow", "empty bins", "lost lock", "wrong frequency"]
    ),
]
# Every step moves actuator 1 and changes the frequency and the power, so each meets the fault.
RECIPE = SHORT.replace(
    steps=[
        SHORT.steps[0].replace(offset=(2e-6, 0), duration=3),
        SHORT.steps[1],
        SHORT.steps[2].replace(duration=5),
    ]
)


def break_at(rig, name, fault, step, command="set", lateness=1000.0):
    """Break an instrument at a step's first such command. Returns when that was."""
    moments = []

    def hook(message):
        is_running = bool(rig.of_kind("start"))
        if is_running and not moments and message.command == command and len(rig.waveforms) == step:
            rig.emulators[name].fault, rig.emulators[name].lateness = fault, lateness
            moments.append(rig.hardware.clock.now())

    rig.RE.msg_hook = hook
    return moments


def assert_safe(rig, name, fault, step, moments):
    assert rig.hardware.clock.now() - moments[0] < 300
    assert len(rig.waveforms) == step
    assert rig.of_kind("stop")[0]["exit_status"] == "fail"
    rig.hardware.clock.sleep(2000)
    assert rig.lit() <= ({name} if fault in UNREACHABLE else set())
    assert rig.optics.pump_watts() == 0


@pytest.mark.parametrize("step", range(3))
@pytest.mark.parametrize(("name", "drivers", "fault"), CASES, ids=str)
def test_fault_ends_the_run_named_dark_and_with_earlier_waveforms_kept(name, drivers, fault, step):
    rig = Rig(description=describe(**drivers))
    moments = break_at(rig, name, fault, step)
    with pytest.raises(InstrumentError, match=f"^{name}: "):
        rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))
    assert_safe(rig, name, fault, step, moments)
    if step:
        assert len(measurement_from_documents(rig.documents).datasets) == step


@pytest.mark.parametrize("step", range(3))
def test_probe_that_applies_a_setting_very_late_is_named(step):
    rig = Rig()
    break_at(rig, "probe", "late", step)
    with pytest.raises(InstrumentError, match=r"^probe: .*(current|MAY STILL BE ON)"):
        rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))
    assert not {"pump", "generator"} & rig.lit()


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("pump", "interlock"),
        ("pump", "silence"),
        ("probe", "interlock"),
        ("generator", "dropped link"),
        ("pwa", "dropped link"),
        ("offset actuator 2", "garbage"),
    ],
)
def test_waveform_during_which_something_broke_is_not_recorded(name, fault):
    rig = Rig()
    moments = break_at(rig, name, fault, 1, command="trigger")
    with pytest.raises(InstrumentError, match=f"^{name}: "):
        rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))
    assert_safe(rig, name, fault, 1, moments)


@pytest.mark.parametrize("name", ["pump", "probe", "generator", "offset actuator 1", "pwa"])
def test_setting_applied_a_little_late_is_waited_for(name):
    rigs = []
    for fault in (None, "late"):
        rigs.append(rig := Rig())
        break_at(rig, name, fault, 0, lateness=1.0)
        rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))
        assert rig.lit() == set()
    for prompt, slow in zip(*(rig.waveforms for rig in rigs), strict=True):
        assert slow["pwa_waveform"] == pytest.approx(prompt["pwa_waveform"], abs=1e-12)


@pytest.mark.parametrize("fault", ["empty poll", "overflow", "empty bins", "wrong frequency"])
def test_spoiled_data_set_is_taken_again(fault):
    rig = Rig()
    rig.emulators["pwa"].fault, rig.emulators["pwa"].spoiled_shots = fault, 2
    rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))
    assert [round(event["pwa_frequency"]) for event in rig.waveforms] == [100, 300, 8999010]


def test_earlier_waveforms_are_in_the_catalog_after_a_fault(tmp_path):
    rig = Rig()
    break_at(rig, "pump", "interlock", 2)
    with Catalog(tmp_path) as catalog:
        rig.RE.subscribe(catalog)
        with pytest.raises(InstrumentError, match="interlock is open: close it"):
            rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))
        assert catalog[-1].primary.read()["pwa_waveform"].shape == (2, 1024)
        assert "interlock" in catalog[-1].stop["reason"]


def test_unreachable_pump_is_said_to_be_possibly_on():
    rig = Rig()
    break_at(rig, "pump", "dropped link", 1)
    with pytest.raises(InstrumentError, match="pump MAY STILL BE ON"):
        rig.RE(measure_tensor(rig.bench, GUESS, RECIPE))

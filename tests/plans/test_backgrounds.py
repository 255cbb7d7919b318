import bluesky.preprocessors as bpp
import numpy as np
import pytest

from bo_sps_bluesky import waveform
from bo_sps_bluesky.plans import measure_tensor, take_waveform, with_light
from bo_sps_bluesky.sim import Faults, paper_sample
from bo_sps_bluesky.storage import measurement_from_documents
from tests.devices.rig import GUESS, SHORT, Rig, describe

LEAKY = Faults(leak=1e-4, pickup=1e-6)


def switchings(rig):
    states = [0]
    rig.RE.msg_hook = lambda m: (
        states.append(m.args[0]) if m.command == "set" and m.obj is rig.bench.probe.enabled else 0
    )
    return lambda: int(np.count_nonzero(np.diff(states)))


def test_default_run_has_a_background_for_each_waveform_at_one_switch_of_the_probe():
    rig = Rig(faults=LEAKY, noise=0)
    count = switchings(rig)
    rig.RE(measure_tensor(rig.bench, GUESS))
    assert (len(rig.waveforms), len(rig.stream("background")), count()) == (10, 9, 2)
    assert [event["step"] for event in rig.waveforms] == list(range(10))
    lit, dark = (sum(e["pwa_duration"] for e in rig.stream(s)) for s in ("primary", "background"))
    assert dark == pytest.approx(0.6 * lit, rel=0.01)
    measurement = measurement_from_documents(rig.documents)
    assert measurement.warnings == ()
    for each in measurement.datasets:
        heat = waveform(paper_sample(4), each.frequency, each.spot, each.offset, delay=6.4e-9)
        before, after = (np.corrcoef(heat, each.signal - b)[0, 1] for b in (0, each.background))
        assert 1 + after < 1e-5 < 1 + before


def test_backgrounds_cost_the_operator_no_further_change_of_spot():
    description = describe()
    rig = Rig(description=description.replace(spot=description.spot.replace(positioner=None)))
    prompts = []

    async def operator(message):
        prompts.append(message)

    rig.RE.register_command("input", operator)
    rig.RE(measure_tensor(rig.bench, GUESS, SHORT))
    assert (len(prompts), len(rig.stream("background"))) == (2, 3)


def test_run_that_lacks_waveforms_or_backgrounds_says_so():
    rig = Rig()
    rig.RE(measure_tensor(rig.bench, GUESS, SHORT))
    events = rig.of_kind("event")
    lost = [each for each in rig.documents if each[1] not in (events[0], events[4])]
    missing, incomplete = measurement_from_documents(lost).warnings
    assert "1 of 2 waveforms lack their background" in missing
    assert "is incomplete: it has 2 of 3 datasets" in incomplete


def test_plan_of_ones_own_takes_a_background_that_finds_its_waveform():
    rig, (_, near, other) = Rig(faults=LEAKY), SHORT.steps

    def own():
        yield from take_waveform(rig.bench, near, background=True)
        yield from take_waveform(rig.bench, near.replace(offset=(0, -40e-6)))
        yield from take_waveform(rig.bench, other)

    rig.RE(bpp.run_wrapper(with_light(own(), rig.bench)))
    with_one, without = measurement_from_documents(rig.documents).datasets
    np.testing.assert_array_equal(with_one.background, rig.stream("background")[0]["pwa_waveform"])
    assert without.background is None


def test_bench_with_no_switch_for_the_probe_and_a_fixed_power_says_what_was_left_out():
    rig, sets = Rig(), []
    rig.bench.lacks = {"probe": "The probe has no switch.", "pump.power": "The power is fixed."}
    rig.RE.msg_hook = lambda m: sets.append((m.obj, *m.args)) if m.command == "set" else None
    with pytest.warns(UserWarning, match="the recipe's powers were not used"):
        rig.RE(measure_tensor(rig.bench, GUESS, SHORT))
    assert (len(rig.waveforms), rig.stream("background")) == (3, [])
    assert (rig.bench.probe.enabled, 0) not in sets
    assert rig.bench.pump.power not in [each[0] for each in sets]
    *lacking, no_backgrounds = rig.of_kind("start")[0]["bo_sps"]["left_out"]
    assert (lacking, "No backgrounds" in no_backgrounds) == ([*rig.bench.lacks.values()], True)


def test_offsets_that_only_round_differently_share_a_background():
    offsets = [(40.049e-6, 0), (40.051e-6, 0), (41e-6, 0)]
    steps = [{"frequency": 100, "spot": 8e-6, "offset": each, "power": 0.01} for each in offsets]
    rig = Rig()
    rig.RE(measure_tensor(rig.bench, GUESS, {"step": steps}))
    assert len(rig.stream("background")) == 2


def test_background_is_the_mean_stray_light_of_opposite_offsets_when_the_zero_is_off():
    """At +x alone, a zero that is off by 3 µm changes the stray light by 2.4 %."""
    offsets = [(40e-6, 0), (-40e-6, 0)]
    steps = [{"frequency": 100, "spot": 8e-6, "offset": each, "power": 0.01} for each in offsets]
    swings = []
    for zero in (0, 3e-6):
        rig = Rig(faults=Faults(leak=1e-4, zero=(zero, 0)), noise=0)
        rig.RE(measure_tensor(rig.bench, GUESS, {"step": steps}))
        first, second = measurement_from_documents(rig.documents).datasets
        np.testing.assert_array_equal(first.background, second.background)
        swings.append(np.ptp(first.background))
    assert swings[1] == pytest.approx(swings[0], rel=0.005)

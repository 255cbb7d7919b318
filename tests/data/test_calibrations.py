from datetime import UTC, datetime

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.data import Calibration, Keys, Streams, Waveform, _format
from bo_sps_bluesky.data.internal import (
    Calibrations,
    RunHeader,
    event_from_dataset,
    measurement_from_events,
)

FILM = {"name": "Al", "thickness": 1e-7, "k": 170, "C": 2.44e6, "uncertainty": {"thickness": "5 %"}}
REFINED = {"Al.thickness": (1.05e-7, 1e-9), "bench.spot_scale": (1.01, 0.004)}
WITNESS = {
    "film": {"name": "Al", "nominal": {"thickness": 1e-7, "k": 170.0, "C": 2.44e6}},
    "parameters": [{"name": n, "value": v, "uncertainty": u} for n, (v, u) in REFINED.items()],
    "correlations": [[1, -0.6], [-0.6, 1]],
}


def sample(film=(), **bench):
    return Sample(layer=[FILM | dict(film), {"material": "sapphire", "fit": ["k"]}], bench=bench)


def calibration(kind, values):
    about = {"bench": "lab", "simulated": True, "time": datetime.now(UTC), "run": "3f2a"}
    return Calibration(kind=kind, values=values, **about)


def measured(given, duty=0.5, **more):
    in_force = Calibrations(0.02, 0.005, 1e6)
    in_force.add(calibration("zero", {"actuators": [0, 0], "uncertainty": 5e-8}))
    in_force.add(calibration("reference", WITNESS))
    recorded, notes = in_force.applied_to(given, ["8 um"], with_reference=not more)
    header = RunHeader(
        sample=recorded, warnings=notes, recipe={}, calibrations=tuple(in_force.in_force())
    )
    time = np.arange(32) / 32
    _, data, _ = event_from_dataset(Waveform(frequency=1e3, spot=8e-6, time=time, signal=time))
    event = Streams.WAVEFORMS, data | {Keys.DUTY: duty}
    return measurement_from_events(header.to_start() | more, [event])


@pytest.mark.parametrize(
    "given",
    [
        sample(),
        sample(spot_scale=1.0, duty=0.48),
        sample(uncertainty={"spot_scale": "3 %"}),
        sample(bandwidth=1e8, fit=["bandwidth", "zero_x"]),
        sample({"thickness": 8e-8}),
        sample({"fit": ["thickness"]}),
    ],
)
def test_the_same_sample_again_or_the_recorded_one_changes_nothing(given):
    run = measured(given)
    for again in (given, run.sample, Sample.from_dict(run.sample.to_dict())):
        other = run.with_sample(again)
        assert (other.sample, other.warnings) == (run.sample, run.warnings)


def test_one_bench_key_leaves_the_others_as_calibrated():
    run = measured(sample())
    other = run.with_sample(sample(duty=0.48))
    assert other.sample == run.sample.with_values({"bench.duty": 0.48})
    assert set(other.sample.inputs()) > {*REFINED, "bench.offset_scale", "bench.zero_x"}


def test_a_sample_that_overrules_the_calibration_is_told_so():
    run = measured(sample())
    other = run.with_sample(sample({"thickness": 8e-8}, spot_scale=1.1))
    assert (other.sample.layers[0].thickness, other.sample.correlations) == (8e-8, ())
    assert "film was not used" in other.warnings[0]
    assert "spot_scale is 1.1 in place of the recorded 1.01" in other.warnings[1]


def test_a_film_that_was_mistyped_gets_its_witness_when_corrected():
    corrected = measured(sample({"thickness": 1e-6})).with_sample(sample())
    assert (corrected.sample, corrected.warnings) == (measured(sample()).sample, ())


def test_a_default_that_is_typed_overrules_the_recorded_value():
    run = measured(sample(duty=0.48))
    assert run.with_sample(sample()).sample.bench.duty == 0.48
    assert run.with_sample(sample(duty=0.5)).sample.bench.duty == 0.5


def test_a_witnesss_own_run_takes_nothing_from_the_witness_before():
    run = measured(sample(), plan_name="calibrate_reference")
    assert run.with_sample(sample()).sample.layers[0].thickness == 1e-7


def test_the_generators_duty_counts_unless_the_sample_knows_the_lights():
    assert measured(sample()).datasets[0].duty is None
    run = measured(sample(), duty=0.3)
    assert run.datasets[0].duty == 0.3
    assert run.with_sample(sample(duty=0.31)).datasets[0].duty is None


def test_a_calibrations_values_are_checked_by_kind():
    with pytest.raises(InputError, match="offset map calibration: matrix: is missing"):
        _ = calibration("offset map", {"uncertainty": 0.1}).finding
    with pytest.raises(InputError, match="did you mean 'zero'"):
        calibration("zeros", {})


def test_a_later_version_reads_todays_calibration_but_not_the_reverse(monkeypatch):
    stored = calibration("reference", WITNESS).to_dict()
    with pytest.raises(InputError, match="format 2"):
        Calibration.from_dict(stored | {"format": 2})
    monkeypatch.setattr(_format, "FORMAT", 2)
    assert Calibration.from_dict(stored).finding.film.name == "Al"

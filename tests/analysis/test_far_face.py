"""The tilt from the far face of a plate, and the zero that imitates it."""

from dataclasses import replace

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import DesignLimits, design, fit, sensitivity
from bo_sps_bluesky.data import IDENTITY, Measurement, Step
from bo_sps_bluesky.plans import measure_tensor
from bo_sps_bluesky.storage import load_job
from tests.analysis.synthetic import FILM, SHORT, SIX, assert_recovers, waveforms
from tests.devices.rig import Rig

ELEMENTS = {"kxx": 9.0, "kyy": 6.0, "kzz": 7.5, "kxy": 1.2, "kxz": -1.8, "kyz": 0.9}
TURNED = np.diag([-1, -1, 1])
ZERO = {"back_zero_x": 6e-6, "back_zero_y": -4e-6}


def plate(**values):
    crystal = {"name": "crystal", "thickness": 1e-4, "C": 1.94e6, "G": 1e8, **values}
    return Sample(layer=[FILM, crystal, FILM | {"name": "back", "G": None}])


TRUTH = plate(**ELEMENTS)
START = plate(kxx=5, kyy=5, kzz=5, C=1.4e6, fit=[*SIX, "C"])
FRONT = waveforms(TRUTH, SHORT, bins=128)


def on_back(axes=IDENTITY):
    beams = TRUTH.replace(bench={"zero_x": 6e-6, "zero_y": -4e-6})
    settings = [(100, 8e-6, o) for o in [(8e-5, 0), (-8e-5, 0), (0, 8e-5), (0, -8e-5)]]
    made = waveforms(beams, settings, axes=axes, probe="back", bins=128, seed=axes is TURNED)
    return tuple(replace(each, probe="back") for each in made)


def test_tilt_is_undetermined_while_the_zero_is_unknown():
    result = fit(Measurement(sample=START, datasets=FRONT + on_back()))
    assert {"crystal.kxz", "crystal.kyz", "crystal.kxx"} <= set(result.undetermined)
    assert result["crystal.C"].value == pytest.approx(1.94e6, rel=0.01)
    assert any("turned by 180°" in each and "back_zero_x" in each for each in result.warnings)
    assert not result.asymmetry


def test_known_zero_gives_the_tilt():
    result = fit(Measurement(sample=START.replace(bench=ZERO), datasets=FRONT + on_back()))
    assert_recovers(result, TRUTH)


def test_second_run_of_the_turned_plate_gives_the_tilt_and_the_zero():
    runs = [Measurement(sample=START, datasets=d) for d in (FRONT + on_back(), on_back(TURNED))]
    result = fit(runs)
    assert_recovers(result, TRUTH.replace(bench=ZERO))
    assert len(result.fitted) == 9
    assert not result.alternatives


def test_only_the_far_face_tells_the_sign_of_the_tilt():
    def curve(probe, x):
        step = Step(frequency=100, spot=8e-6, offset=(x, 0), probe=probe)
        return sensitivity(TRUTH, step, parameters=["crystal.kxz"])[0].curves["crystal.kxz"]

    np.testing.assert_allclose(curve("front", 8e-5), curve("front", -8e-5), atol=1e-6)
    assert np.corrcoef(curve("back", 8e-5), curve("back", -8e-5))[0, 1] < -0.5


def test_design_turns_the_plate_when_it_may_use_the_far_face():
    rough = plate(**ELEMENTS, fit=[*SIX, "C"])
    limits = DesignLimits(spots=[8e-6], power=0.01, noise=1e-3, lowest_frequency=50, far_face=True)
    found = design(rough, limits, 300)
    assert not found.unmet
    assert {(s.probe, s.turned) for s in found.recipe.steps} >= {("back", False), ("back", True)}
    assert found.expected["crystal.kxz"].uncertainty < 0.05


def test_job_names_the_face(tmp_path):
    np.savetxt(tmp_path / "w.csv", np.column_stack([FRONT[1].time / 100, FRONT[1].signal]))
    data = '[[data]]\nfile = "w.csv"\nfrequency = 100\nspot = 8e-6\nprobe = "back"\n'
    START.save(tmp_path / "job.toml")
    (tmp_path / "job.toml").write_text((tmp_path / "job.toml").read_text() + data)
    assert load_job(tmp_path / "job.toml")[0].datasets[0].probe == "back"
    (tmp_path / "job.toml").write_text('layer = [{ material = "silicon" }]\n' + data)
    with pytest.raises(InputError, match=r"data 1 .*the sample has no back"):
        load_job(tmp_path / "job.toml")


def test_operator_is_asked_in_the_dark_and_as_seldom_as_can_be():
    rig, asked = Rig(TRUTH), []
    rig.bench.simulated = False

    async def answer(message):
        asked.append((message.kwargs["prompt"], rig.bench.pump.enabled.get()))

    rig.RE.register_command("input", answer)
    faces = [("back", True), ("front", False), ("back", False), ("back", True)]
    steps = [Step(frequency=100, spot=8e-6, power=0.005, probe=p, turned=t) for p, t in faces]
    rig.RE(measure_tensor(rig.bench, START, {"step": steps}))
    assert [lit for _, lit in asked] == [0] * 4
    for (prompt, _), words in zip(asked, ["far face", "180°", "back", "heated face"], strict=True):
        assert words in prompt
    with pytest.raises(InputError, match="has no back"):
        rig.RE(measure_tensor(rig.bench, Sample(layer=[{"material": "silicon"}]), far_face=True))

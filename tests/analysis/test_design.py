import numpy as np
import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.analysis import DesignLimits, design, fit, forecast
from bo_sps_bluesky.data import Recipe, Step
from bo_sps_bluesky.physics import steady_rise
from tests.analysis.synthetic import AT_CUT, CASE_4, GENERAL_GUESS, coated, follow, guess

LIMITS = DesignLimits(
    spots=["8 um", "18 um"], power="10 mW", noise="3 mK", overhead=0.2, largest_offset="60 um"
)
WANTED = ["quartz.kc", "quartz.ka", "quartz.theta", "quartz.phi"]
CRYSTAL = AT_CUT | {"theta": 35.4}
PAPER = Recipe(step=[Step(frequency=f, spot=w, offset=o, duration=10) for f, w, o in CASE_4])


def rough(**more):
    return guess(CRYSTAL | {"fit": ["kc", "ka", "theta", "phi"]}, **more).with_values(
        {"Al.G": 1.1e8}
    )


@pytest.fixture(scope="module")
def designed():
    return design(rough(uncertain=False), LIMITS, "64 s", wanted=WANTED)


def test_recipe_keeps_within_the_limits(designed):
    steps = designed.recipe.steps
    backgrounds = {(s.frequency, s.spot, s.offset) for s in steps}
    assert 63 < sum(1.6 * step.duration + 0.2 for step in steps) + 0.2 * len(backgrounds) <= 64
    assert steps[0].has_setting_of(steps[-1])
    assert {tuple(np.sign(step.offset)) for step in steps} >= {(1, 0), (-1, 0), (0, 1), (0, -1)}
    for step in steps:
        assert step.spot in LIMITS.spots
        assert 10 <= step.frequency <= 1e7
        assert np.hypot(*step.offset) <= 60e-6
        assert step.duration >= 0.5
        assert tuple(-length for length in step.offset) in [other.offset for other in steps]


def test_design_beats_the_papers_recipe_in_half_the_time(designed):
    paper = forecast(rough(uncertain=False), LIMITS, PAPER, wanted=WANTED)
    assert (
        designed.expected["quartz.kc"].uncertainty < 0.7 * paper.expected["quartz.kc"].uncertainty
    )
    assert (designed.unmet, designed.warnings) == ([], [])


def test_expected_uncertainty_is_what_a_fit_then_gives(designed):
    result = fit(follow(designed.recipe, coated(CRYSTAL), rough(uncertain=False), LIMITS))
    for name in WANTED:
        assert result[name].uncertainty == pytest.approx(
            designed.expected[name].uncertainty, rel=0.15
        )


def test_input_errors_change_the_recipe_for_the_better(designed):
    held = rough(options={"refine_inputs": False})
    aware = design(held, LIMITS, 64, wanted=WANTED)
    unaware = forecast(held, LIMITS, designed.recipe, wanted=WANTED)
    assert aware.expected["quartz.kc"].uncertainty < 0.7 * unaware.expected["quartz.kc"].uncertainty


def test_power_is_turned_down_for_a_poor_conductor():
    polymer = guess({"k": 0.19, "fit": ["k"]})
    for step in design(polymer, LIMITS, 30).recipe.steps:
        assert 5 < step.power * LIMITS.absorptance * steady_rise(polymer, step.spot) <= 10


def test_wish_below_the_inputs_floor_names_the_input():
    found = design(rough(), LIMITS, 200, target={"quartz.kc": "2 %", "quartz.phi": 0.02})
    assert found.unmet == ["quartz.kc"]
    assert "however long you average" in found.warnings[0]
    assert "Al.thickness" in found.warnings[0]


def test_wish_that_needs_more_time_says_how_much():
    found = design(rough(uncertain=False), LIMITS, 10, target={"quartz.kc": "0.1 %"})
    needed = float(found.warnings[0].split()[-2])
    assert (
        design(rough(uncertain=False), LIMITS, 1.1 * needed, target={"quartz.kc": "0.1 %"}).unmet
        == []
    )


def test_wish_that_one_face_cannot_give_says_why_and_measures_what_it_can():
    found = design(guess(GENERAL_GUESS), LIMITS, 60)
    assert "quartz.kxz" in found.unmet
    assert "perpendicular faces" in found.warnings[0]
    assert (
        "quartz.kxy_eff"
        in fit(follow(found.recipe, coated(CRYSTAL), guess(GENERAL_GUESS), LIMITS)).parameters
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "0.1 s"}, "too short"),
        ({"time": "5 m"}, "time: the unit 'm'"),
        ({"wanted": ["quartz.kq"]}, "wanted: 'quartz.kq'"),
        ({"target": 2}, "target: must be a fraction"),
    ],
)
def test_bad_wish_is_named(options, message):
    with pytest.raises(InputError, match=message):
        design(rough(), LIMITS, **{"time": 10} | options)

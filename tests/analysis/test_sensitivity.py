import numpy as np
import pytest

from bo_sps_bluesky import InputError, waveform
from bo_sps_bluesky.analysis import fit, sensitivity
from bo_sps_bluesky.data import Recipe, Step
from tests.analysis.synthetic import AT_CUT, CASE_1, FILM, X_CUT, coated, guess, measure

SPLIT_FILM = {key: value for key, value in FILM.items() if key != "k"} | {"kr": 170, "kz": 170}


def in_window(sample, frequency, spot, offset=(0, 0)):
    (found,) = sensitivity(sample, Step(frequency=frequency, spot=spot, offset=offset))
    return {name: curve[found.inside()] for name, curve in found.curves.items()}


def figure_3(*setting):
    return in_window(coated(X_CUT).replace(layers=[SPLIT_FILM, X_CUT]), *setting)


def differ_by(first, second):
    return np.abs(first - second).max()


def test_relations_of_figure_3b():
    s = figure_3(1e3, 8.3e-6)
    for other in (s["quartz.kyy"], -0.5 * s["quartz.C"], -0.25 * s["bench.spot_scale"]):
        assert differ_by(s["quartz.kxx"], other) < 0.01
    assert s["quartz.kxx"].max() > 0.06


def test_relations_of_figure_3c():
    s = figure_3(9e6, 18e-6)
    assert differ_by(s["quartz.kzz"], s["quartz.C"]) < 0.001
    assert differ_by(s["quartz.kzz"], -0.5 * s["Al.C"]) < 0.025
    assert differ_by(s["Al.C"] - s["Al.thickness"], s["Al.kz"]) < 0.01
    assert s["quartz.kzz"].max() > 0.3
    assert np.abs(s["Al.kz"]).max() > 0.05


def test_relations_of_figure_3d():
    s = figure_3(1e6, 41.5e-6)
    assert differ_by(s["quartz.kzz"], s["quartz.C"]) < 0.001
    assert differ_by(s["Al.C"], s["Al.thickness"]) < 0.02
    assert differ_by(2 * s["quartz.kzz"] + s["Al.G"], -s["Al.thickness"]) < 0.03
    assert np.abs(s["Al.thickness"]).max() > 0.4


@pytest.mark.parametrize(
    "name",
    [
        "Al.thickness",
        "Al.G",
        "quartz.kxx",
        "quartz.kxz",
        "quartz.kyz",
        "quartz.C",
        "spot",
        "offset",
    ],
)
def test_sensitivity_is_the_logarithmic_derivative_of_a_norm(name):
    sample = coated(X_CUT | {"kxz": -2.0}, "paper")

    def ln_a_norm(step):
        scale = {"spot": 1.0, "offset": 1.0, name: np.exp(step)}
        value = sample.parameters().get(name)
        # An element that is zero is moved by a fraction of its two diagonals' mean.
        changed = (
            sample
            if value is None
            else sample.with_values({name: value * np.exp(step) or step * 6.4})
        )
        t = waveform(changed, 3e3, 8e-6 * scale["spot"], np.array([16e-6, 9e-6]) * scale["offset"])
        return np.log((t[10:102] - t.min()) / np.ptp(t))

    found = in_window(sample, 3e3, 8e-6, (16e-6, 9e-6))[
        name if "." in name else f"bench.{name}_scale"
    ]
    expected = (ln_a_norm(0.003) - ln_a_norm(-0.003)) / 0.006
    np.testing.assert_allclose(found, expected, atol=2e-3 * np.abs(expected).max())


def test_opposite_offsets_feel_kxz_oppositely_only_under_the_papers_flux():
    def peaks(flux):
        recipe = Recipe(
            step=[Step(frequency=100, spot=8e-6, offset=(x, 0)) for x in (40e-6, -40e-6)]
        )
        return [each.peaks()["quartz.kxz"] for each in sensitivity(coated(X_CUT, flux), recipe)]

    forward, backward = peaks("paper")
    assert forward == pytest.approx(-backward, rel=1e-4)
    assert abs(forward) > 0.2
    assert peaks("fourier") == pytest.approx([0, 0], abs=1e-9)


def test_after_a_measurement_it_is_taken_at_the_best_fit():
    result = fit(
        measure(
            coated(X_CUT),
            guess({"kxx": 3, "kyy": 3, "kzz": 3, "fit": ["kxx", "kyy", "kzz"]}),
            CASE_1,
        )
    )
    after = sensitivity(result, parameters=["quartz.kxx"])
    assert [list(each.curves) for each in after] == [["quartz.kxx"]] * 4
    assert after[0].peaks()["quartz.kxx"] == pytest.approx(
        in_window(coated(X_CUT), *CASE_1[0])["quartz.kxx"].max(), rel=0.01
    )


def test_unknown_parameter_is_named():
    with pytest.raises(InputError, match=r"did you mean 'quartz\.kc'"):
        sensitivity(coated(AT_CUT), Step(frequency=100, spot=8e-6), parameters=["quarz.kc"])

import io
import json
import math
import sys
from dataclasses import replace

import numpy as np
import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.analysis import Campaign, Diagnosis, Estimate, FitResult, fit
from bo_sps_bluesky.core import spell_out_unprintable
from tests.analysis.synthetic import CASE_1, X_CUT, coated, guess, measure

LEAK = Diagnosis("leak", "Pump light [bold]leaks.", ["x.csv"], corrected=False)


@pytest.fixture(scope="module")
def result():
    return fit(measure(coated(X_CUT), guess(X_CUT | {"fit": ["kxx", "kyy"]}), CASE_1[:2]))


def test_result_answers_like_a_mapping_of_what_has_a_value(result):
    assert "quartz.kxx" in result
    assert result.undetermined == ["Al.G"]
    assert not any(name in result for name in ("Al.G", "typo", 0))
    assert dict(result) == result.parameters
    assert list(result) == list(result.parameters)
    with pytest.raises(InputError, match="has no 0"):
        result[0]
    with pytest.raises(InputError, match="was not measured"):
        result["quartz.kxy"]


@pytest.mark.parametrize("show", [print, FitResult.show])
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "utf-8"])
def test_columns_stay_in_line_in_output_that_is_redirected(result, show, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    spell_out_unprintable()
    show(result)
    lines = stream.buffer.getvalue().decode(encoding).splitlines()
    heading, rule, *rows = lines[next(i for i, x in enumerate(lines) if "limited by" in x) :]
    row = next(each for each in rows if "quartz.kxx" in each)
    assert heading.index("unit") == row.index("W/(m K)")
    assert set(rule.strip()) in ({"-"}, {"─"})


def test_campaign_refuses_a_name_that_no_point_knows(result):
    series = Campaign("series", ["T"], np.array([[1.0], [2.0]]), [result, None])
    assert series.values("quartz.kxx")[0][0] == result["quartz.kxx"].value
    assert np.isnan(series.values("Al.G")).all()
    with pytest.raises(InputError, match=r"did you mean 'quartz\.kxx'"):
        series.values("quarz.kxx")


def test_uvars_carry_the_correlations_through_arithmetic(result):
    names = ["quartz.kxx", "quartz.kyy"]
    difference = result.uvars[names[0]] - result.uvars[names[1]]
    assert difference.std_dev**2 == pytest.approx([1, -1] @ result.covariance(names) @ [1, -1])


def test_verdict_and_open_interval_survive_json(result):
    wide = replace(result["quartz.kxx"], interval=(9.0, math.inf), is_lower_limit=True)
    doubted = replace(
        result,
        parameters=result.parameters | {"quartz.kxx": wide},
        verdict="suspect",
        diagnoses=[LEAK],
    )
    assert (
        FitResult.from_dict(json.loads(json.dumps(doubted.to_dict(), allow_nan=False))) == doubted
    )
    assert "at least " in repr(doubted)
    assert " to ∞)" in repr(doubted)


def test_result_stored_without_a_verdict_is_unchecked(result):
    new = ("verdict", "diagnoses", "unchecked", "exact_inputs")
    stored = FitResult.from_dict({k: v for k, v in result.to_dict().items() if k not in new})
    assert (stored.verdict, stored.diagnoses) == ("unchecked", [])
    assert stored.parameters == result.parameters


def test_verdict_comes_first_and_each_reason_once(result):
    text = repr(replace(result, verdict="suspect", diagnoses=[LEAK], warnings=[LEAK.message]))
    assert text.startswith("Verdict: suspect")
    assert text.count(LEAK.message) == 1


def test_map_marks_its_suspect_points(result):
    results = [replace(result, verdict=verdict) for verdict in ("sound", "suspect")]
    scan = Campaign("map", ["x", "y"], np.array([[0.0, 0.0], [5.0, 0.0]]), results)
    assert scan.verdicts == ["sound", "suspect"]
    (marks,) = [c for c in scan.plot().axes[0].collections if c.get_label() == "suspect"]
    assert marks.get_offsets().tolist() == [[5.0, 0.0]]


def test_quantity_has_one_unit_whatever_its_size():
    assert {Estimate(x, 1e-8, "m", name="bench.zero_x").in_words()[2] for x in (3e-7, -5e-6)} == {
        "µm"
    }
    assert str(Estimate(1.04e-7, 2e-9, "m", name="Al.thickness")) == "104.0 ± 2.0 nm"

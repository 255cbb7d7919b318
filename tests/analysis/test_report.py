import csv
import hashlib
import io
import re
import tomllib
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import Assumption, Diagnosis, FitResult, fit, stepwise
from bo_sps_bluesky.analysis._diagnosis.faults import FAULTS
from bo_sps_bluesky.analysis._report.tensor import principal_axes
from tests.analysis.synthetic import (
    AT_CUT,
    GENERAL_GUESS,
    SHORT,
    UNIAXIAL_GUESS,
    coated,
    guess,
    measure,
)

NAME = '<script>alert("x")</script> [/bold] $\\frac{ {{ 7*7 }}$'
LAYER = "<b>$q_$[/]"
EXAMPLES = Path(__file__).parents[2] / "analysis"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def result():
    data = measure(coated(AT_CUT), guess(UNIAXIAL_GUESS | {"name": LAYER}, name=NAME), SHORT)
    return fit(replace(data, datasets=(replace(data.datasets[0], label=NAME), *data.datasets[1:])))


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.write_report(path, stepwise(result))
    return Page(path.read_text(encoding="utf-8"))


def test_report_is_self_contained_and_names_stay_text(page):
    assert not {"script", "link", "b"} & {tag for tag, _ in page.tags}
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) >= 2 + 4 * len(SHORT)
    assert all(source.startswith("data:image/") for source in sources)
    assert NAME in page.texts


def test_report_has_every_part(page, result):
    text = " ".join(page.texts)
    parts = ["are simulated", "principal value", "budget", "Correlations", "step by step", "lmfit"]
    for part in [*parts, *result.warnings, "{} ± {}".format(*result[f"{LAYER}.kxz"].in_words())]:
        assert part in text


def test_reports_sample_file_is_the_one_that_was_fitted(page, result):
    (sample_file,) = [text for text in page.texts if "[[layer]]" in text]
    assert Sample.from_dict(tomllib.loads(sample_file)) == result.sample


def test_result_shows_in_ipython_and_jupyter(result):
    shown, _ = DisplayFormatter().format(result)
    assert NAME in shown["text/plain"]
    assert f"{LAYER}.kc" in Page(shown["text/html"]).texts
    assert "<script>" not in shown["text/html"]


def test_undetermined_elements_have_no_number_in_the_report(tmp_path):
    stored = FitResult.from_dict(
        fit(measure(coated(AT_CUT), guess(GENERAL_GUESS), SHORT)).to_dict()
    )
    stored.write_report(tmp_path / "report.html")
    texts = Page((tmp_path / "report.html").read_text(encoding="utf-8")).texts
    assert texts.count("?") == 8
    assert "principal value" not in texts
    with pytest.raises(InputError, match="fit the run again"):
        stored.plot()


def test_report_leads_with_the_verdict_the_tensor_and_the_curves(page, result):
    text = " ".join(page.texts)
    parts = [f"Verdict: {result.verdict}", "Tensor of", "with its residuals", "were given to the"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_isotropic_sample_has_no_tensor_and_no_sphere(tmp_path):
    stored = FitResult.from_dict(fit(EXAMPLES / "silica-job.toml").to_dict())
    stored.write_report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Tensor of" not in " ".join(page.texts)
    assert "img" not in {tag for tag, _ in page.tags}


def test_ellipsoid_lies_along_the_crystals_axis(result):
    long, *short = principal_axes(result, LAYER)
    theta, phi = np.radians([result[f"{LAYER}.{key}"].value for key in ("theta", "phi")])
    c_axis = [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)]
    assert abs(long.direction @ c_axis) == pytest.approx(1)
    assert (long.key, long.is_distinct) == ("kc", True)
    assert [(each.key, each.is_distinct) for each in short] == [("ka", False)] * 2


def test_latex_and_csv_hold_the_numbers_and_keep_names_as_text(result):
    kc = result[f"{LAYER}.kc"]
    latex = result.to_latex()
    assert "$k_{{c}}$ & ${} \\pm {}$ & {}".format(*kc.in_words()) in latex
    assert r"\$\textbackslash{}frac\{" in latex
    assert latex.count("{") - latex.count(r"\{") == latex.count("}") - latex.count(r"\}")
    rows = {row["name"]: row for row in csv.DictReader(io.StringIO(result.to_csv()))}
    row = rows[f"{LAYER}.kc"]
    assert (float(row["value"]), float(row["uncertainty_2sigma"])) == (kc.value, kc.uncertainty)
    formula = replace(result, undetermined=["=cmd|x.k"])
    assert "\n'=cmd|x.k,,,,,,undetermined" in formula.to_csv()


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("Al₁₋ₓGaₓN", "Al$_1$$_-$$_x$Ga$_x$N"),
        ("Δη ≈ 0, 10⁻³ \N{OHM SIGN}", r"$\Delta$$\eta$ $\approx$ 0, 10$^-$$^3$ $\Omega$"),
        ("(11\N{COMBINING OVERLINE}0) ∥ ⟨100⟩", r"(1$\bar{1}$0) $\parallel$ $\langle$100$\rangle$"),
        ("".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)])), ""),
    ],
)
def test_latex_spells_out_the_signs_that_would_stop_pdflatex(result, name, latex):
    table = replace(result, sample=result.sample.replace(name=name)).to_latex()
    caption = next(line for line in table.splitlines() if "caption" in line)
    assert latex in caption
    assert caption.isascii()


def test_methods_tell_only_what_was_done(result):
    words = result.methods()
    for part in ("simulated", "4 waveforms", "100 Hz to 9 MHz", "thickness of Al (100 ± 5 nm)"):
        assert part in words
    for part in ("background", "calibrated", "delay scan", "air was included", "Eq. S8"):
        assert part not in words
    assert FitResult.from_dict(result.to_dict()).methods() == words


def test_report_never_replaces_a_file_of_another_kind(result, tmp_path):
    (tmp_path / "job.toml").write_text("name = 'x'")
    with pytest.raises(InputError, match="no report"):
        result.write_report(tmp_path / "job.toml")


def test_methods_describe_each_stack(result):
    other = coated({"material": "sapphire"})
    words = replace(result, other_samples=[other]).methods()
    assert all(f"/ {name} (semi-infinite" in words for name in (LAYER, "sapphire"))


def test_further_assumptions_are_named_in_words(result):
    causes = ["surface_layer", "ellipse", "spot", "high_pass"]
    many = replace(result, assumptions=[Assumption(cause, f"About {cause}.") for cause in causes])
    assert "what else the data cannot rule out: AC coupling." in " ".join(repr(many).split())


def test_assumptions_reach_the_report_the_tables_and_the_methods(result, tmp_path):
    kc, ka = result[f"{LAYER}.kc"], result[f"{LAYER}.ka"]
    widths = {kc.name: 3 * kc.uncertainty, ka.name: None}
    assumed = replace(result, curves=(), assumptions=[Assumption("surface_layer", NAME, widths)])
    assumed.write_report(tmp_path / "report.html")
    text = " ".join(Page((tmp_path / "report.html").read_text(encoding="utf-8")).texts)
    section = text.partition("The fit assumes")[2].partition("Derived values")[0]
    wider = replace(kc, uncertainty=widths[kc.name]).in_words()[1]
    assert all(part in section for part in (NAME, f" {wider} ", "undetermined"))
    rows = {row["name"]: row for row in csv.DictReader(io.StringIO(assumed.to_csv()))}
    assert float(rows[kc.name]["2sigma_allowing_surface_layer"]) == widths[kc.name]
    assert rows[ka.name]["2sigma_allowing_surface_layer"] == "undetermined"
    assert float(rows[kc.name]["model_2sigma"]) == kc.budget["model"]
    seen = replace(result, assumptions=[], diagnoses=[Diagnosis("thickness", "It is a plate.")])
    assert FAULTS["thickness"].name in seen.methods()
    assert all(FAULTS["surface_layer"].name in x for x in (assumed.to_latex(), assumed.methods()))


def test_methods_name_a_dataset_that_was_left_out_and_say_if_inputs_were_held():
    sample = guess({"k": 5, "fit": ["k"]}, options={"refine_inputs": False})
    data = measure(coated({"name": "quartz", "C": 1.94e6, "k": 6}), sample, SHORT[:2])
    flat = replace(data.datasets[0], signal=np.ones(1024), label="flat.csv")
    stored = fit(replace(data, datasets=(*data.datasets, flat))).to_dict()
    words = FitResult.from_dict(stored).methods()
    assert re.findall(r'"(.*?)" was left out', words) == ["flat.csv"]
    assert ("2 waveforms" in words, "held fixed" in words, "priors" in words) == (True, True, False)


def test_methods_use_words_and_no_code_names(result):
    words = result.methods()
    assert "the spot radius (± 2 %)" in words
    assert not re.findall(rf"(?:bench|Al|{re.escape(LAYER)})\.\w", words)


def test_result_names_its_files_and_where_each_input_came_from():
    found = fit(EXAMPLES / "silica-job.toml").provenance
    assert [each.kind for each in found.sources] == ["job file", *["data file"] * 4]
    for each in found.sources:
        assert each.identity == hashlib.sha256((EXAMPLES / each.name).read_bytes()).hexdigest()
    origins = {each.name: each.value_from for each in found.inputs}
    assert (origins["Al.thickness"], origins["Al.C"], origins["bench.duty"]) == (
        "silica-job.toml",
        "materials table",
        "default",
    )

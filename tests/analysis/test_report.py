import io
import tomllib
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from IPython.core.formatters import DisplayFormatter

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import FitResult, fit, stepwise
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
    assert len(sources) == 2
    assert all(source.startswith("data:image/png") for source in sources)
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


def test_figure_has_four_panels_for_each_waveform(result):
    figure = result.plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == 4 * len(SHORT)
    whole, zoom, sensitivities, _ = figure.axes[:4]
    assert (whole.lines[1].get_ydata().min(), whole.lines[1].get_ydata().max()) == pytest.approx(
        (0, 1)
    )
    assert (zoom.get_xscale(), zoom.get_yscale(), zoom.get_xlim()) == ("log", "log", (0.01, 0.1))
    assert [band.get_height() for band in sensitivities.patches] == pytest.approx([0.4, 0.1])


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

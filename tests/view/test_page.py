"""The workbench as its user drives it, in a real browser."""

import csv
import json
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import fit, model_curves
from bo_sps_bluesky.storage import Catalog
from bo_sps_bluesky.view import _fit, workbench
from tests.storage.files import TIME, TRUE_K, rows, signal
from tests.storage.runs import engine, measure, noisy
from tests.view.browser import CHROMIUM, Tab, chromium

pytestmark = [pytest.mark.system, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]

ROOT = Path(__file__).parents[2]
JOB = "analysis/silica-job.toml"
MARKUP = "<img src=x onerror=alert(1)>$$a$$"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@contextmanager
def visiting(browser, url, **size):
    """A tab that must have asked only the workbench, and run no script into an error."""
    tab = Tab(browser, url, **size)
    try:
        yield tab
        assert tab.page.locator("img[src=x], mjx-container").count() == 0
        ours = re.compile(rf"(http|ws|blob:http)://{url.split('/')[2]}/|data:")
        assert [each for each in tab.requests if not ours.match(each)] == []
        assert tab.errors == []
    finally:
        tab.page.close()


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([sys.executable, *arguments], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_slider_fit_and_a_downloaded_job_that_repeats_the_fit(browser, lab):
    command = ("-m", "bo_sps_bluesky", "view", JOB, "--port", "0", "--no-browser")
    (downloads := lab / "downloads").mkdir()
    with running(*command, stdout=subprocess.PIPE) as server:
        url = server.stdout.readline().strip()
        bare = browser.new_page()
        assert bare.goto(url.partition("?")[0]).status == 403
        assert "silica" not in bare.content()
        bare.close()

        with visiting(browser, url) as tab:
            tab.wait_for("signals", "data.model.length == 2")
            first = tab.column("signals", "model", 0)[20]
            tab["silica.k slider"].get_by_role("slider").press("Home")
            expect(tab.box("silica.k")).to_have_value("0.3")
            tab.wait_for("signals", f"data.model[0][20] != {first}")
            moved = Sample.load(JOB).with_values({"silica.k": 0.3})
            expected = model_curves(JOB, sample=moved)[0].model
            np.testing.assert_allclose(tab.column("signals", "model", 0), expected, atol=1e-6)

            tab.type("Al.thickness", "-4")
            expect(tab["Al.thickness message"]).to_contain_text("must be at least")
            tab.type("silica.C", "1.63 J/cm3K")
            expect(tab.box("silica.C")).to_have_value("1.63")
            tab.box("silica.C fit").uncheck()
            tab.type("silica.C uncertainty", "2 %")
            tab.open("Fit")
            tab.press("Fit")
            expect(tab["fit message"]).to_contain_text("was refused: Al.thickness")
            tab.open("Explore")
            expect(tab.box("Al.thickness")).to_have_value("-4")
            tab.type("Al.thickness", "101")
            expect(tab["Al.thickness message"]).to_be_hidden()

            tab.open("Fit")
            tab.press("Fit")
            expect(tab["result"]).to_contain_text(re.compile("Verdict.*Uncertainty budget", re.S))
            table = tab.download("Table (CSV)", downloads).read_text(encoding="utf-8-sig")
            assert "silica.k" in tab.download("Report", downloads).read_text(encoding="utf-8")
            job = tab.download("Download the job", downloads)

            tab.press("Start from the fitted values")
            expect(tab.box("silica.k")).to_have_value(re.compile(r"1\.[34]\d+"))
            tab.open("Fit")
            expect(tab["fit note"]).to_contain_text("The job has changed")

    refit = [sys.executable, "-m", "bo_sps_bluesky", "fit", job.name, "--json"]
    again = json.loads(subprocess.check_output(refit, cwd=downloads))
    shown = {row["name"]: row for row in csv.DictReader(table.splitlines())}
    assert again["fitted"] == ["Al.G", "silica.k"]
    assert again["inputs"]["layer"][0]["thickness"] == 101e-9
    assert "silica.C" in again["parameters"]["silica.k"]["budget"]
    for name, estimate in again["parameters"].items():
        assert float(shown[name]["value"]) == estimate["value"]
        assert float(shown[name]["uncertainty_2sigma"]) == estimate["uncertainty"]


def test_page_answers_during_a_fit_and_can_stop_it(browser, lab, monkeypatch):
    may_go_on = threading.Event()

    def held_fit(*arguments, **options):
        may_go_on.wait(300)
        return fit(*arguments, **options)

    monkeypatch.setattr(_fit, "fit", held_fit)
    with workbench(JOB) as page, visiting(browser, page.url, width=390) as tab:
        try:
            tab.open("Fit")
            tab.press("Fit")
            expect(tab["progress"]).to_contain_text("Fitting")
            tab.press("Stop")
            tab.open("Explore")
            tab["Al.G slider"].get_by_role("slider").press("End")
            expect(tab.box("Al.G")).to_have_value("500")
            assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
            tab.open("Fit")
            expect(tab["progress"]).to_be_visible()
        finally:
            may_go_on.set()
        expect(tab["fit message"]).to_have_text("The fit was stopped.")
        assert page.result is None
        tab.page.reload()
        expect(tab.box("Al.G")).to_have_value("500")


def test_browse_follows_a_run_that_another_process_writes(browser, tmp_path):
    folder = tmp_path / "catalog"
    with Catalog(folder) as catalog:
        engine(catalog)(measure(noisy(2), name=MARKUP))
        catalog.store_result(fit(catalog[-1]).to_dict(), -1)
    with workbench(catalog=folder) as page, visiting(browser, page.url) as tab:
        expect(tab["runs"]).to_contain_text(MARKUP)
        expect(tab["stored result"]).to_contain_text(MARKUP)
        writing = ("-m", "tests.view.writer", str(folder))
        with running(*writing, stdin=subprocess.PIPE, bufsize=1, cwd=ROOT) as writer:
            for count in (1, 2):
                writer.stdin.write("\n")
                expect(tab["overlay"].get_by_text("scan 2:")).to_have_count(count)
            expect(tab["runs"]).to_contain_text("not ended")
            writer.stdin.write("\n")
            assert writer.wait(300) == 0
        expect(tab["runs"].get_by_text("success")).to_have_count(2)
        expect(tab["overlay"].get_by_text("scan 2:")).to_have_count(3)
        tab.box("normalise").uncheck()
        tab.wait_for("recorded signals", "Math.max(...data.data[2]) != 1")
        last = noisy(3)[2]
        drawn = tab.column("recorded signals", "data", 2)
        np.testing.assert_allclose(drawn, last[np.isfinite(last)], rtol=1e-6)

        tab.box("search").fill("ONERROR")
        expect(tab["count"]).to_have_text("1 of 2 runs")
        expect(tab["overlay"].get_by_text("scan 1:")).to_have_count(2)
        tab.box("search").fill("")
        expect(tab["overlay"].get_by_text("scan 2:")).to_have_count(3)
        tab["runs"].locator(".slick-row", has_text="onerror").get_by_role("checkbox").click()
        expect(tab["overlay"].get_by_text(re.compile("scan [12]:"))).to_have_count(5)

        tab.press("Explore and fit these runs")
        tab.wait_for("signals", "data.model.length == 5")
        tab.open("Fit")
        tab.press("Fit")
        expect(tab["result"]).to_contain_text("5 datasets")
        sample = tab.download("Download the sample", tmp_path)
        with Catalog(folder, read_only=True) as catalog:
            again = fit([catalog[1], catalog[2]], sample=sample)
        assert again.parameters == page.result.parameters


def test_from_a_folder_of_files_to_a_fit(browser, tmp_path):
    (folder := tmp_path / "day 1").mkdir()
    noise = np.random.default_rng(0).normal(0, 1e-3, len(TIME))
    (folder / "glass_200Hz.csv").write_text("time,signal\n" + rows(TIME, signal() + noise))
    shutil.copy(folder / "glass_200Hz.csv", tmp_path / "private.csv")
    with workbench(folder) as page, visiting(browser, page.url) as tab:
        expect(tab.box("data 1 frequency")).to_have_value("200 Hz")
        expect(tab.box("data 1 spot")).to_have_value("?")
        tab.type("data 1 spot", "8")
        expect(tab["data 1 message"]).to_contain_text('write "8 um"')
        tab.type("data 1 spot", "8 um")
        tab.type("data 1 file", "../private.csv")
        expect(tab["data 1 message"]).to_contain_text("only files under")
        tab.type("data 1 file", "glass_200Hz.csv")
        expect(tab["data 1 message"]).to_be_hidden()

        expect(tab["job status"]).to_contain_text("Fill in each red box")
        tab.box("layer 1 material").select_option("Al")
        film = {"thickness": "100 nm", "G": "1.1e8", "C": "2.44e6", "k": "170"}
        glass = {"name": MARKUP, "C": "1.65 MJ/(m^3 K)", "k": "2", "fit": "k"}
        for number, layer in enumerate([film | {"fit": ""}, glass], 1):
            for key, text in layer.items():
                tab.type(f"layer {number} {key}", text)
        expect(tab["job status"]).to_contain_text("The job is complete")
        tab.open("Fit")
        tab.press("Fit")
        expect(tab["result"]).to_contain_text(f"{MARKUP}.k")
        assert page.result[f"{MARKUP}.k"].value == pytest.approx(TRUE_K, rel=0.02)
        tab.open("Explore")
        expect(tab["sensitivities"]).to_be_visible()
        tab.open("Fit")
        job = tab.download("Download the job with relative paths", folder)
        assert fit(job).to_dict() == page.result.to_dict()

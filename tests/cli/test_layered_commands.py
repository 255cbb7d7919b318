"""The commands of the page on films, run on its example files."""

import csv
import json
import zipfile
from pathlib import Path

import pytest

from tests.cli.test_commands import ROOT, run  # noqa: F401

pytestmark = pytest.mark.system
FILM = ROOT / "analysis/film"


def test_series_goes_from_its_job_to_a_table_a_law_and_a_figure(run):  # noqa: F811
    options = "--table", "t.csv", "--figure", "t.png", "--law", "film.k = k0*(T/300)^n", "--json"
    code, out, _ = run("fit", FILM / "over-temperature.toml", *options)
    n = json.loads(out)["laws"][0]["parameters"]["n"]
    assert code == 0
    assert abs(n["value"] - 0.6) < 1.5 * n["uncertainty"] < 0.1
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["temperature"] for row in rows] == ["200.0", "250.0", "300.0", "350.0"]
    assert Path("t.png").stat().st_size


def test_planned_sweep_gives_sensitivities_and_uncertainties(run):  # noqa: F811
    options = "--sweep", "10 kHz", "20 MHz", "--spot", "3 um", "--points", 30, "--json"
    found = json.loads(run("sensitivity", FILM / "film.toml", *options, "--figure", "s.png")[1])
    assert len(found["sensitivities"][0]["curves"]["film.k"]) == 30
    assert 0 < found["expected"]["film.k"]["uncertainty"] < 0.2
    assert Path("s.png").stat().st_size


def test_compare_names_the_job_that_the_data_prefer(run):  # noqa: F811
    jobs = FILM / "no-film.toml", FILM / "film.toml"
    code, out, _ = run("compare", *jobs, "--json", "--figure", "residuals.png")
    assert (code, json.loads(out)["preferred"]) == (0, str(jobs[1]))
    assert Path("residuals.png").stat().st_size
    code, _, err = run("compare", jobs[1], FILM / "witness.toml")
    assert code == 1
    assert "do not contain the same data" in err


def test_stored_campaign_gives_its_table_and_its_figure(run):  # noqa: F811
    with zipfile.ZipFile(ROOT / "tests/storage/format_1_campaign.zip") as archive:
        archive.extractall()
    options = "--catalog", "catalog", "--campaign", "map", "--table", "t.csv", "--figure", "t.png"
    code, out, _ = run("fit", *options)
    assert code == 0
    assert "quartz.ka" in out
    rows = list(csv.DictReader(Path("t.csv").read_text(encoding="utf-8").splitlines()))
    expected = json.loads(Path("expected.json").read_text())
    assert sorted(float(row["quartz.ka"]) for row in rows) == sorted(expected["ka"][0])
    assert Path("t.png").stat().st_size

"""No command replaces an input or a file of another kind, and each says so before any work."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bo_sps_bluesky import InputError
from bo_sps_bluesky.cli._app import app

CASE = Path(__file__).parents[1] / "storage" / "cases" / "vx-vy"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASE, tmp_path / "case"))
    shutil.copy("job.toml", "first.toml")
    shutil.copy("job.toml", "notes.png")
    return Path.cwd()


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit --report first.toml job.toml", "is no report"),
        ("fit job.toml --report ./job.toml", "uses it already"),
        ("fit job.toml --report link.html", "uses it already"),
        ("fit job.toml --report a.png --figure a.png", "uses it already"),
        ("fit job.toml --figure notes.png", "is no figure"),
        ("fit job.toml --figure f.pgf", "must end in"),
        ("fit job.toml --figure sweep.csv", "uses it already"),
        ("fit job.toml --figures notes.png", "no folder"),
        ("fit job.toml --report absent/r.html", "no folder"),
        ("fit job.toml --report .", "is a folder"),
        ("fit job.toml --monte-carlo 1000000000", "at most 100,000"),
        ("show job.toml --figure notes.png", "is no figure"),
        ("sensitivity job.toml --figure notes.png", "is no figure"),
        ("design job.toml --limits l.toml --force -o job.toml", "uses it already"),
        ("design job.toml --limits l.toml --force -o first.toml", "is no recipe"),
        ("measure bench.toml job.toml --report first.toml", "is no report"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(folder, monkeypatch, can_link, command, message):
    if "link.html" in command:
        if not can_link:
            pytest.skip("symbolic links cannot be made here")
        Path("link.html").symlink_to("sweep.csv")
    monkeypatch.setattr("bo_sps_bluesky.storage.load_job", None)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=message):
        run(command)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_show_lists_and_plots_and_may_replace_its_own_plot(folder):
    for _ in range(2):
        assert "Frequency (Hz)" in run("show job.toml").output
    assert (folder / "job-show.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.system
def test_numbers_of_a_figure_are_written_but_never_over_data(folder):
    assert run("fit job.toml --figure fit.csv --figures views --width single").exit_code == 0
    assert (folder / "fit.csv").read_bytes() == (folder / "views" / "fits.csv").read_bytes()
    assert "frequency (Hz)" in (folder / "fit.csv").read_text(encoding="utf-8-sig")
    (folder / "other.csv").write_text("1,2\n")
    with pytest.raises(InputError, match="is no figure"):
        run("show job.toml --figure other.csv")

"""The bench files and measuring programs of a release, run on today's package."""

import io
import runpy
import subprocess
import zipfile
from pathlib import Path

import pytest

from bo_sps_bluesky.devices import BenchFile
from bo_sps_bluesky.sim import open_bench
from tests.release.test_interfaces import RELEASES, ROOT


@pytest.fixture(params=RELEASES)
def examples(request, tmp_path, monkeypatch):
    command = ["git", "archive", "--format=zip", request.param, "analysis", "devices", "plans"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip("needs a clone with its history")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_bench_files_open_with_the_same_drivers(examples):
    for name in ("simulated", "faulty"):
        assert all(row["ok"] for row in open_bench(f"devices/{name}.toml").check())
    real = BenchFile.load("devices/paper-bench.toml")
    drivers = [table.driver for table in (*real.addressed().values(), real.pwa)]
    assert drivers == ["obis", "s4fc785", "keysight", "kdc101", "kdc101", "uhfli"]
    assert open_bench(Path("devices/paper-bench.toml"), connect=False).lacks == {}


def test_stock_scan_runs(examples, capsys):
    runpy.run_path("plans/offset_scan.py")
    assert "pwa_amplitude" in capsys.readouterr().out

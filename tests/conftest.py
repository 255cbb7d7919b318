import os
import shutil
from pathlib import Path

import pytest

# Before NumPy, matplotlib or ophyd is imported: two test workers share the cores, with no display.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPHYD_CONTROL_LAYER", "dummy")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A fresh copy of the example folders, as the working folder."""
    for folder in ("analysis", "devices", "plans", "profile_collection/startup"):
        shutil.copytree(Path(__file__).parents[1] / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path

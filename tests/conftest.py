import gc
import os
import shutil
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

# Before NumPy, matplotlib or ophyd is imported: the test workers share the cores, with no display.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPHYD_CONTROL_LAYER", "dummy")
gc.set_threshold(10_000, 10, 100)  # the imports' lasting objects make each search slow

LONG = {
    *("test_calibration", "test_campaigns", "test_commands", "test_endings", "test_examples"),
    *("test_kill", "test_page", "test_queue_server", "test_server"),
}


# Whole files and folders. A single test elsewhere carries its own mark.
MARKS = {
    "system": (
        *("cli/", "devices/", "interactive/", "plans/", "release/", "view/", "test_examples"),
        *("test_docstrings", "test_install", "test_tutorial", "analysis/test_parallel"),
        *(f"storage/test_{name}" for name in ("catalog", "folder", "kill", "server", "upgrade")),
        *(f"storage/test_{name}" for name in ("format_1", "export", "trouble", "summaries")),
    ),
    "statistical": (
        *(f"analysis/test_{name}" for name in ("uncertainty", "diagnoses", "real_signals", "fit")),
        *(f"analysis/test_{name}" for name in ("identifiability", "joint", "design", "stepwise")),
        *("analysis/test_compare", "storage/test_cases", "storage/test_properties"),
    ),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Long files go first, so that no worker is left with one at the end."""
    for item in items:
        for mark, places in MARKS.items():
            if item.nodeid.removeprefix("tests/").startswith(places):
                item.add_marker(mark)
    items.sort(key=lambda item: item.path.stem not in LONG)


def pytest_collection_finish():
    gc.freeze()  # what has been imported lasts, and pytest searches it several times as it ends


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A fresh copy of the example folders, as the working folder."""
    for folder in ("analysis", "devices", "plans", "profile_collection/startup"):
        shutil.copytree(Path(__file__).parents[1] / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def can_link(tmp_path_factory):
    """Windows makes symbolic links only in Developer Mode, and Wine 8 silently makes none."""
    link = tmp_path_factory.mktemp("links") / "link"
    with suppress(OSError):
        link.symlink_to(__file__)
    return link.is_symlink()


@pytest.fixture(autouse=True)
def private_bench_state(tmp_path_factory, monkeypatch):
    """No test finds the state or the lock that another has left on a bench of the same name."""
    folder = tmp_path_factory.getbasetemp() / uuid.uuid4().hex
    monkeypatch.setenv("BO_SPS_STATE", str(folder))
    monkeypatch.setenv("BO_SPS_LOCKS", f"{folder}-locks")
    yield
    # A bench that was left broken would go on trying to switch its light off.
    if shutdown := sys.modules.get("bo_sps_bluesky.devices._safety.shutdown"):
        while shutdown._lit:
            shutdown._lit.popitem()[0].__self__.close()

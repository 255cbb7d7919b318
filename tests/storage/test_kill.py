import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.storage import Catalog
from tests.storage.files import TRUE_K
from tests.storage.runs import assert_holds, noisy

# What the victim has just said, and the seconds after that. "pid": it is opening the catalog,
# which it is first creating, and later completing from the journals.
MOMENTS = [
    *[("pid", 0.3), ("open", 0.0), ("done 0", 0.0), ("done 0", 0.085), ("done 1", 0.0)],
    *[("done 1", 0.04), ("pid", 1.2), ("done 2", 0.0), ("done 2", 0.082), ("pid", 1.6)],
    *[("done 3", 0.02), ("done 3", 0.09), ("pid", 2.0), ("done 4", 0.05), ("done 4", 0.084)],
    *[("done 5", 0.0), ("done 5", 0.083), ("done 5", 0.15), ("done 6", 0.0), ("done 4", 0.01)],
]


def kill_at(forker, seed, words, delay):
    """The number of waveforms that the victim is known to have finished."""
    print(seed, file=forker.stdin, flush=True)
    finished = 0
    for line in forker.stdout:
        word, *number = line.split()
        if word == "ended":
            assert number == [str(-signal.SIGKILL)], "the victim failed by itself"
            return finished
        if word == "pid":
            pid = int(number[0])
        elif word == "done":
            finished = int(number[0])
        if line.startswith(words):
            time.sleep(delay)
            os.kill(pid, signal.SIGKILL)
    pytest.fail("the forking process died")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the victims are forked")
def test_a_process_killed_at_twenty_moments_loses_no_waveform(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "tests.storage.victim", tmp_path],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as forker:
        finished = [kill_at(forker, seed, *moment) for seed, moment in enumerate(MOMENTS)]

    with Catalog(tmp_path, read_only=True) as catalog:
        runs = {run.start["seed"]: run for run in catalog.runs()}
        assert list(catalog) == [run.start["uid"] for run in runs.values()]
        assert {seed for seed, count in enumerate(finished) if count} <= set(runs)
        interrupted = []
        for seed, run in runs.items():
            stored = run.stop["num_events"].get("primary", 0)
            assert finished[seed] <= stored <= finished[seed] + 1
            if stored:
                measurement = catalog.measurement(run.start["uid"])
                assert_holds(measurement, noisy(6, seed)[:stored])
            if stored < 6:
                assert run.stop["reason"].startswith("interrupted")
                interrupted += [measurement] if stored else []
    result = fit(interrupted[-1])
    assert result.parameters["silica.k"].value == pytest.approx(TRUE_K, rel=0.02)
    assert any("was interrupted" in warning for warning in result.warnings)
    assert not list((tmp_path / "journal").glob("*.jsonl"))

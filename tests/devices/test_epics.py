"""A bench wholly of EPICS devices, served by an IOC that is started here on 127.0.0.1."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest

from tests.devices.epics import environment
from tests.devices.test_endings import limit
from tests.devices.trials import ROOT, free_port, has_ended, wait_until


@pytest.fixture(scope="module")
def ioc():
    with ExitStack() as cleanup:
        sink = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sink.bind(("127.0.0.1", 0))
        variables, said = environment(free_port(), sink.getsockname()[1]), []

        def start(*arguments):
            command = [sys.executable, "-m", "tests.devices.epics", *arguments]
            process = subprocess.Popen(
                command, cwd=ROOT, env=variables, stdout=subprocess.PIPE, text=True
            )
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        lines = start("ioc").stdout
        assert lines.readline() == "ready\n"
        threading.Thread(target=said.extend, args=[map(str.strip, lines)], daemon=True).start()
        yield SimpleNamespace(start=start, said=said)


def test_tensor_is_recovered_through_a_plain_engine_a_baseline_and_a_stock_writer(ioc, tmp_path):
    output, _ = ioc.start("measure", tmp_path / "catalog").communicate()
    found = json.loads(output.splitlines()[-1])
    print({key: found[key] for key in ("error", "quality")})
    assert found["error"] < 0.02
    assert {"pwa_waveform", "offset_x", "generator_frequency"} <= set(found["primary"])
    assert "pump_power" not in found["primary"]
    assert {"ring_current", "mirror_x"} <= set(found["baseline"])
    assert "watchdog" not in found["lacks"]
    assert found["lacks"]["probe"] in found["start"]
    assert ioc.said[-1] == "shutter 0"


def test_watchdog_closes_the_shutter_after_sigkill(ioc):
    victim = ioc.start("light")
    assert victim.stdout.readline() == "lit\n"
    (watchdog,) = psutil.Process(victim.pid).children()
    wait_until(lambda: ioc.said[-1:] == ["shutter 1"], "the light")
    started = time.monotonic()
    victim.kill()
    wait_until(lambda: ioc.said[-1] == "shutter 0", "the dark")
    assert time.monotonic() - started < limit()
    wait_until(lambda: has_ended(watchdog), "the watchdog to leave")

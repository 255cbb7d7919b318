"""The example driver, installed by pip as the package of its own that it is."""

import json
import os
import subprocess
import sys
import time
from importlib import import_module

import psutil
import pytest
from typer.testing import CliRunner

from bo_sps_bluesky import InputError
from bo_sps_bluesky.cli._app import app
from bo_sps_bluesky.devices import BenchFile, _registry, check_device
from bo_sps_bluesky.sim._emulator import SimulatedClock, StreamEmulator
from tests.devices.remote import Ports
from tests.devices.test_endings import limit
from tests.devices.trials import ROOT, has_ended, wait_until

BENCH = """
name = "lab with a shutter"
pump = { driver = "relay-shutter", address = "${SHUTTER}", power = "5 mW", max_power = "5 mW" }
generator = { driver = "ophyd", factory = "ophyd:Signal", arguments = { value = 1000 } }
pwa = { driver = "ophyd", factory = "ophyd.sim:SynAxis", signals = { waveform = "readback" } }
spot = { place = [{ name = "small", radius = "8 um" }] }
[offset]
matrix = [[1, 0], [0, 1]]
actuator = [
    { driver = "ophyd", factory = "ophyd.sim:SynAxis" },
    { driver = "ophyd", factory = "ophyd.sim:SynAxis" },
]
"""


class Relay(StreamEmulator):
    is_open, is_locked = False, True

    def answer(self, line):
        if line in ("OPEN 0", "OPEN 1"):
            self.is_open = line.endswith("1") and self.is_locked
            return "OK\n"
        replies = {"OPEN?": int(self.is_open), "LOCK?": int(self.is_locked), "ID?": "Relay 1"}
        return f"{replies.get(line, 'WHAT')}\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder]
    subprocess.run([*command, ROOT / "examples/bo-sps-shutter"], check=True)
    (folder / "bench.toml").write_text(BENCH)
    return folder


@pytest.fixture
def relay(site, monkeypatch):
    with Ports() as ports:
        monkeypatch.setenv("SHUTTER", ports.terminal(relay := Relay(SimulatedClock())))
        monkeypatch.syspath_prepend(site)
        yield relay
    _registry._installed.cache_clear()


def test_driver_that_is_not_installed_is_named(site):
    with pytest.raises(InputError, match=r"pump, driver: must be 'obis' or 'ophyd', not 'relay-"):
        BenchFile.load(site / "bench.toml")


def test_it_passes_the_kit(relay):
    shutter = import_module("bo_sps_shutter").Shutter(os.environ["SHUTTER"], name="shutter")
    assert check_device(shutter, "pump", light=True) == []
    assert b"OPEN 1" in relay.received
    assert not relay.is_open


def test_bench_file_names_it_and_check_passes_on_what_it_says(site, relay):
    relay.is_locked = False
    outcome = CliRunner().invoke(app, ["check", str(site / "bench.toml"), "--json"])
    pump, *others = json.loads(outcome.stdout)
    assert (pump["identity"], pump["problem"]) == ("Relay 1", "its interlock is open: close it")
    assert all(row["ok"] for row in others)


def test_watchdog_makes_one_of_its_own_and_closes_it_after_sigkill(site, relay):
    code = f"""
import sys
sys.path.append({str(site)!r})
from bo_sps_bluesky.devices import Bench
Bench.load({str(site / "bench.toml")!r}).pump.enabled.put(1)
print(flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as victim:
        victim.stdout.readline()
        (watchdog,) = psutil.Process(victim.pid).children()
        assert relay.is_open
        started = time.monotonic()
        victim.kill()
        wait_until(lambda: not relay.is_open, "the dark")
        assert time.monotonic() - started < limit()
    wait_until(lambda: has_ended(watchdog), "the watchdog to leave")

"""What `bo-sps check --record` writes, and that the drivers can be held to it."""

import json
from pathlib import Path

import pytest
import zhinst.core
from typer.testing import CliRunner

from bo_sps_bluesky import InputError
from bo_sps_bluesky.cli._app import app
from bo_sps_bluesky.devices import BenchFile
from tests.devices.remote import RemoteBench, StandInServer
from tests.devices.replay import replay
from tests.devices.rig import Rig, describe


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A transcript from real ports, and what must not be in it."""
    folder = tmp_path_factory.mktemp("record")
    with RemoteBench() as bench, pytest.MonkeyPatch.context() as patch:
        # The stand-in keeps the GIL until it is greeted, and here the server is in this process.
        patch.setattr(StandInServer, "holds_gil", False)
        patch.setattr(zhinst.core, "ziDAQServer", StandInServer)
        content = bench.content
        private = [content[name]["address"] for name in ("pump", "probe", "generator")]
        patch.setenv("PUMP_PORT", content["pump"]["address"])
        content["pump"]["address"] = "${PUMP_PORT}"
        content["offset"]["actuator"][1]["address"] = str(folder / "no-such-port")
        BenchFile.from_dict(content).save(folder / "bench.toml")
        arguments = ["check", str(folder / "bench.toml"), "--record", str(folder / "record")]
        assert CliRunner().invoke(app, arguments).exit_code == 1
        assert bench.switched == []
        sent = bytes(bench.pump.received)
    return (folder / "record").read_text(), [*private, "no-such-port", "127.0.0.1", "dev2000"], sent


def test_every_byte_is_there_and_no_address(recorded):
    text, private, received = recorded
    lines = [json.loads(line) for line in text.splitlines()[1:]]
    writes = [x for x in lines if x["instrument"] == "pump" and x.get("call") == "write"]
    sent = "".join(each["sent"][0] for each in writes).encode("latin-1")
    assert sent.startswith(b"SYST:COMM:HAND ON")
    assert received.endswith(sent)
    assert [word for word in private if word.lower() in text.lower()] == []
    assert "cannot connect" in text


def test_drivers_make_the_same_of_a_replay_as_of_the_instruments(recorded):
    now, then = replay(recorded[0])
    assert len(then) == 6
    assert now == then


@pytest.mark.parametrize("generator", ["rigol", "tektronix", "siglent"])
def test_replay_covers_the_other_drivers_and_a_silent_instrument(generator):
    rig = Rig(description=describe(generator, "conex-cc"))
    rig.emulators["probe"].fault = "silence"
    now, then = replay(rig.bench.transcript())
    assert "does not answer" in then[1]["answers"][0]["failed"]
    assert now == then


def test_replay_shows_a_reply_that_a_driver_cannot_read(recorded):
    now, then = replay(recorded[0].replace('"received": "OFF\\r\\n"', '"received": "AUS\\r\\n"'))
    assert [a["instrument"] for a, b in zip(now, then, strict=True) if a != b] == ["pump"]


def test_transcript_never_replaces_another_file(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    bench = Path(__file__).parents[2] / "devices/simulated.toml"
    outcome = CliRunner().invoke(app, ["check", str(bench), "--record", str(notes)])
    assert isinstance(outcome.exception, InputError)
    assert notes.read_text() == "mine"

"""A campaign with nobody present: repeats, recovery, progress lines, the log and notices."""

import json
import logging
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from bluesky.simulators import summarize_plan
from bluesky.suspenders import SuspendBoolHigh
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal, SoftPositioner

from bo_sps_bluesky import InputError
from bo_sps_bluesky.analysis import Campaign
from bo_sps_bluesky.devices import InstrumentError
from bo_sps_bluesky.interactive import _log_file, workspace
from bo_sps_bluesky.plans import map_sample, measure_series, measure_tensor
from bo_sps_bluesky.plans._unattended import recovery
from bo_sps_bluesky.sim import Faults, paper_sample
from tests.devices.rig import describe
from tests.devices.trials import ROOT, wait_until
from tests.plans.night import RECIPE, STREAMS, TOLD, Night

pytestmark = pytest.mark.system

POINTS = [(0, 0), (100, 0)]


class NoCatalog:
    """An empty catalog that stores nothing, since a real one takes a second for each run."""

    def __call__(self, name, document):
        pass

    def campaign_runs(self, name):
        return {}

    def calibrations(self, **wanted):
        return []

    def results(self, uid):
        return []


@pytest.fixture
def night(monkeypatch):
    monkeypatch.setattr(recovery, "WAITS", (0, 0, 0))
    night = Night(NoCatalog())
    yield night
    night.RE.clear_suspenders()


def two_points(night, **options):
    return map_sample(night.bench, TOLD, [0, 100], [0], RECIPE, backgrounds=False, **options)


@pytest.mark.parametrize(
    ("name", "drivers"),
    [*((each, ()) for each in STREAMS), *((each, ("siglent", "conex-cc")) for each in STREAMS[2:])],
    ids=str,
)
def test_one_lost_reply_is_asked_again_within_the_run(name, drivers):
    found = []
    for count in (0, 1):
        night = Night(NoCatalog(), description=describe(*drivers))
        night.once(lambda: night.lose_replies(name, count))  # noqa: B023
        night.RE(measure_tensor(night.bench, TOLD, RECIPE, backgrounds=False))
        assert night.n_lost == count
        found.append([(each["pwa_amplitude"], each["pwa_offset_x"]) for each in night.waveforms])
    assert found[1] == found[0]


def test_reply_that_was_only_late_does_not_answer_a_later_question():
    night = Night(NoCatalog())
    generator, late = night.emulators["generator"], []
    night.bench.generator.frequency.put(1234)
    exchange = generator.exchange

    def one_behind(data):
        reply = exchange(data)
        if reply and not late:
            late.append(reply)
            return b""
        generator.exchange = exchange if reply else one_behind
        return late[0] + reply if reply else reply

    generator.exchange = one_behind
    assert night.bench.generator.frequency.get() == 1234
    assert night.bench.generator.duty.get() == 0.5


def test_command_that_makes_light_is_never_sent_twice(night):
    night.lose_replies("pump", to=b"STAT ON")
    with pytest.raises(InstrumentError, match="pump: does not answer"):
        night.bench.pump.enabled.put(1)
    assert night.emulators["pump"].received.count(b"STAT ON") == 1
    assert night.lit() == set()


def unplug_for_a_while(night, *names):
    """Until the second attempt to reconnect."""
    reconnect = night.bench.reconnect

    def plug_in_afterwards():
        try:
            reconnect()
        finally:
            for name in names:
                night.emulators[name].fault = None

    for name in names:
        night.emulators[name].fault = "dropped link"
    night.bench.reconnect, night.unplugged = plug_in_afterwards, names


TROUBLES = {
    "LabOne stalls": lambda night: night.stall_labone(12),
    "two replies lost": lambda night: night.lose_replies("pump", 2, to=b"?"),
    "reply to ON lost": lambda night: night.lose_replies("pump", to=b"STAT ON"),
    "pump unplugged": lambda night: unplug_for_a_while(night, "pump"),
    "hub unplugged": lambda night: unplug_for_a_while(night, "probe", "offset actuator 1", "pump"),
}


@pytest.mark.parametrize(
    ("trouble", "command"), [*((each, "trigger") for each in TROUBLES), ("hub unplugged", "set")]
)
def test_point_is_taken_again_after_a_recovery_in_the_dark(night, trouble, command, capsys):
    night.once(lambda: TROUBLES[trouble](night), command)
    uids = night.RE(two_points(night))
    assert night.whole_points() == POINTS
    assert len(uids) == 3
    assert night.lit_in_recovery
    assert not any(night.lit_in_recovery)
    assert night.lit() == set()
    assert re.search(r"point \d of 2: .*Reconnecting.*retry 1 of 3", capsys.readouterr().out)


def test_failure_that_nothing_waited_for_does_not_fail_the_next_attempt(night):
    trigger = night.bench.pwa.trigger

    def fail_at_once():
        night.bench.pwa.trigger = trigger
        night.stall_labone()
        status = trigger()
        status.join()
        return status

    night.bench.pwa.trigger = fail_at_once
    night.RE(map_sample(night.bench, TOLD, [0], [0], RECIPE, refocus="each", retries=1))
    assert (night.whole_points(), night.n_recoveries) == ([(0, 0)], 1)


def test_series_recovers_from_its_controllers_lost_link(night):
    class Cryostat(SoftPositioner):
        failures = 1

        def _setup_move(self, position, status):
            if position == 200 and self.failures:
                self.failures -= 1
                raise ConnectionResetError("its network was down")
            super()._setup_move(position, status)

    cryostat = Cryostat(name="field", egu="T", init_pos=0)
    night.RE(measure_series(night.bench, TOLD, cryostat, [100, 200], RECIPE, hold=0))
    assert night.whole_points() == [(100,), (200,)]


@pytest.mark.parametrize("retries", [0, 2])
def test_retries_are_bounded(night, retries):
    night.on_message = lambda message: message.command == "trigger" and night.stall_labone()
    with pytest.raises(InstrumentError, match=r"^pwa: does not answer"):
        night.RE(two_points(night, retries=retries))
    assert len(night.of_kind("start")) == retries + 1
    assert night.lit() == set()


def test_link_that_does_not_return_ends_the_campaign(night):
    night.once(lambda: night.stall_labone(1e6))
    with pytest.raises(InstrumentError, match=r"(?s)^pwa: .*was not restored within"):
        night.RE(two_points(night))
    assert len(night.of_kind("start")) == 1


@pytest.mark.parametrize("fault", ["interlock", "key"])
@pytest.mark.parametrize("when", ["alone", "during a stall", "hidden by a lost link"])
def test_interlock_or_key_is_never_retried(night, fault, when):
    pump = night.emulators["pump"]

    def hide(message):  # the door is shut again, and the probe fails to switch off
        if message.command == "unstage":
            night.on_message, pump.fault = lambda message: None, None
            unplug_for_a_while(night, "probe")

    def trip():
        pump.fault = fault
        if when == "during a stall":
            night.stall_labone()
        elif when != "alone":
            night.on_message = hide

    night.once(trip)
    with pytest.raises(InstrumentError, match="probe" if "hidden" in when else fault):
        night.RE(two_points(night))
    assert len(night.of_kind("start")) == 1
    assert pump.received.count(b"STAT ON") == 1


def test_watchdogs_trip_is_never_retried(night):
    def freeze():
        night.bench._light._on_trip("this process did not answer")
        night.stall_labone()

    night.once(freeze)
    with pytest.raises(InstrumentError, match=r"^watchdog: "):
        night.RE(two_points(night))
    assert len(night.of_kind("start")) == 1


@pytest.mark.parametrize("ending", ["abort", "stop", "halt"])
def test_users_stop_is_never_retried_though_its_clean_up_loses_a_link(night, ending):
    notices = []
    night.once(lambda: threading.Thread(target=night.RE.request_pause).start() or time.sleep(0.1))
    with pytest.raises(RunEngineInterrupted):
        night.RE(two_points(night, notify=notices.append))
    unplug_for_a_while(night, "probe")
    with suppress(InstrumentError):
        getattr(night.RE, ending)()
    assert (night.RE.state, len(night.of_kind("start"))) == ("idle", 1)
    wait_until(lambda: notices, "a notice")
    assert "was stopped at point 1 of 2" in notices[0]


def test_retry_waits_for_a_suspender_that_trips_meanwhile_and_a_notice_says_so(night):
    door, notices, seen = Signal(name="door", value=0), [], []
    night.RE.install_suspender(SuspendBoolHigh(door))
    pump = night.emulators["pump"]

    def shut():
        wait_until(lambda: notices, "a notice")
        time.sleep(0.3)
        seen.append(pump.received.count(b"STAT ON"))
        door.put(0)

    def open_door(message):
        if message.command == "sleep" and not door.get() and not seen:
            door.put(1)
            threading.Thread(target=shut).start()

    def stall():
        night.stall_labone()
        night.on_message = open_door

    night.once(stall)
    night.RE(two_points(night, notify=notices.append))
    assert seen == [1]
    assert night.whole_points() == POINTS
    wait_until(lambda: len(notices) == 2, "both notices")
    assert "is suspended at point 1 of 2" in notices[0]
    assert re.search("has finished its 2 points .* lost link: 1", notices[1])
    assert night.RE.state_hook is None


def test_notice_that_hangs_or_fails_delays_nothing_and_shows_no_secret(night, caplog):
    release, notices = threading.Event(), []

    def notify(text):
        notices.append(text)
        release.wait()
        raise OSError("cannot reach https://chat.invalid/SECRET")

    night.once(lambda: setattr(night.emulators["pump"], "fault", "interlock"), waveforms=4)
    with pytest.raises(InstrumentError):
        night.RE(two_points(night, notify=notify))
    release.set()
    wait_until(lambda: "could not be sent (OSError)" in caplog.text, "the warning")
    assert re.search(r"(?s)FAILED at point 2 of 2, with 1 done.*interlock is open", notices[0])
    assert "SECRET" not in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"notify": "nosuchservice://SECRET"}, "does not know address 1 of 1"),
        ({"notify": 5}, "notify: must be a function"),
        ({"retries": -1}, "retries: must be a whole number"),
        ({"retries": "3"}, "retries: must be a whole number"),
    ],
)
def test_bad_option_is_refused_before_any_light(night, options, message):
    with pytest.raises(InputError, match=message) as caught:
        night.RE(two_points(night, **options))
    assert "SECRET" not in str(caught.value)
    assert not night.documents


def test_dry_run_sends_no_notice(night, capsys):
    notices = []
    summarize_plan(two_points(night, notify=notices.append))
    assert capsys.readouterr().out.count("Open Run") == 2
    assert not notices


@pytest.fixture
def service():
    """A mock of a web hook on 127.0.0.1. It takes a moment to read each request."""
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((self.path, body["message"]))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/SECRET", received
        server.shutdown()


def test_night_at_the_prompt_has_a_line_a_point_a_log_and_a_notice(
    tmp_path, service, monkeypatch, capsys
):
    address, received = service
    monkeypatch.setenv("BO_SPS_NOTIFY", address)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    night = Night(NoCatalog(), faults=Faults(tilt=(3, -2), focus_drift="200 um"))
    names = workspace(night.bench, tmp_path / "catalog", plots=False)
    capsys.readouterr()
    with names["catalog"] as catalog:
        engine = names["RE"]
        engine.msg_hook = night.RE.msg_hook
        engine.subscribe(lambda *document: night.documents.append(document))
        night.once(lambda: (night.stall_labone(), night.lose_replies("probe")), waveforms=4)
        x = [0, 2000, 4000]
        engine(map_sample(night.bench, TOLD, x, [0], RECIPE, name="night", refocus="each"))
        values, _ = Campaign.load(catalog, "night", progress=False).values("quartz.kc")
    truth = paper_sample(2).layers[1].kc
    assert values == pytest.approx([truth] * 3, rel=0.01)
    assert night.whole_points() == [(each, 0) for each in x]
    assert night.lit_in_recovery
    assert not any(night.lit_in_recovery)

    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 5, lines
    assert re.match(r"point 1 of 3, \d+ (s|min) left: x \(µm\) = 0, .*quartz.kc = ", lines[1])
    wait_until(lambda: received, "the notice")
    assert [path for path, _ in received] == ["/SECRET"]
    assert "'night' on the simulated bench 'simulator' has finished" in received[0][1]
    log = (tmp_path / "catalog.log").read_text("utf-8")
    assert all(line in log for line in lines)
    assert re.search(r"run \w{8} ended: fail pwa: does not answer", log)
    assert "SECRET" not in log + str(night.documents)


LAST_NOTICE = """
import time
from bo_sps_bluesky.plans._unattended.notices import Notices
from bo_sps_bluesky.sim import simulated_bench

bench = simulated_bench()
bench.pump.enabled.put(1)
Notices(lambda text: time.sleep(1) or print(text, bench.is_lit)).send("ended")
Notices(lambda text: time.sleep(600)).send("hangs")
"""


def test_scripts_last_notice_is_waited_for_but_only_in_the_dark_and_not_for_ever():
    command = [sys.executable, "-c", LAST_NOTICE]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert ended.stdout == "ended False\n", ended.stderr


def test_log_rotates_and_hides_no_warning_from_the_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_log_file, "_LARGEST", 500)
    monkeypatch.setattr(logging.root, "handlers", [])  # as with no pytest
    _log_file.start_log(str(tmp_path / "catalog"))
    log = logging.getLogger("bo_sps_bluesky.devices")
    for number in range(200):
        log.info("line %d", number)
    log.error("MAY STILL BE ON")
    assert capsys.readouterr().err == "MAY STILL BE ON\n"
    assert len(list(tmp_path.glob("catalog.log*"))) == 10
    assert (tmp_path / "catalog.log").read_text().endswith("ERROR   MAY STILL BE ON\n")


def test_log_that_cannot_be_written_is_warned_of(tmp_path, caplog):
    (tmp_path / "catalog.log").mkdir()
    _log_file.start_log(str(tmp_path / "catalog"))
    assert "No log is kept" in caplog.text

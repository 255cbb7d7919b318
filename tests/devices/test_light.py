"""When the light may come on: not before the checks, and not while a suspender is tripped."""

import gc
import io
import signal
import sys
import threading
import time
import weakref
from contextlib import suppress

import bluesky.plan_stubs as bps
import pytest
from bluesky.suspenders import SuspendBoolHigh
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal

from bo_sps_bluesky.devices import InstrumentError
from bo_sps_bluesky.devices._safety import shutdown
from bo_sps_bluesky.devices._safety.watchdog import Watchdog
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.plans import knife_edge, measure_tensor, prepare_step, with_light
from bo_sps_bluesky.sim import CORNER
from tests.devices.rig import GUESS, SHORT, Rig
from tests.devices.trials import wait_until

STEP = SHORT.steps[1]
ON = {"pump": b"SOUR:AM:STAT ON", "probe": b"enable=1", "generator": b"OUTP1 ON"}


def ever_on(rig):
    return {name for name, words in ON.items() if words in rig.emulators[name].received}


@pytest.mark.parametrize(
    ("name", "spoil", "message", "allowed"),
    [
        ("pwa", lambda pwa: pwa.nodes.update({"features/options": "DIG"}), "UHF-BOX", set()),
        ("pump", lambda pump: setattr(pump, "fault", "interlock"), "interlock", set()),
        ("pwa", lambda pwa: setattr(pwa, "fault", "lost lock"), "no lock", {"probe", "generator"}),
    ],
    ids=["option", "interlock", "sync cable"],
)
def test_what_can_be_found_in_the_dark_is(name, spoil, message, allowed):
    rig = Rig()
    spoil(rig.emulators[name])
    with pytest.raises(InstrumentError, match=f"^{name}: .*{message}"):
        rig.RE(measure_tensor(rig.bench, GUESS, SHORT))
    assert ever_on(rig) <= allowed


def test_pump_can_be_lit_by_hand_with_no_analyzer():
    rig = Rig()
    rig.emulators["pwa"].fault = "dropped link"
    rig.bench.pump.enabled.put(1)
    assert rig.lit() == {"pump"}
    rig.bench.close()


def test_analyzer_never_connects_in_the_light():
    rig, lit_at_connection = Rig(), []
    pwa, connect = rig.emulators["pwa"], rig.emulators["pwa"].listNodesJSON
    pwa.listNodesJSON = lambda path: lit_at_connection.extend(rig.lit()) or connect(path)
    rig.RE(prepare_step(rig.bench, STEP))
    rig.bench.pwa.driver.close()
    with pytest.raises(InstrumentError, match="has to connect, so the light was switched off"):
        rig.bench.pwa.trigger().wait()
    rig.RE(prepare_step(rig.bench, STEP))
    pwa.fault = "dropped link"
    with pytest.raises(InstrumentError, match="the connection failed"):
        rig.bench.pwa.trigger().wait()
    assert rig.lit() == set() == set(lit_at_connection)


def test_lit_bench_that_is_forgotten_is_still_switched_off_at_the_end():
    rig = Rig()
    rig.bench.pump.enabled.put(1)
    pump, bench = rig.emulators["pump"], weakref.ref(rig.bench)
    del rig.bench
    gc.collect()
    assert bench() is not None
    shutdown._make_all_safe(for_good=False)
    assert pump.asked_at is None


def test_watchdog_that_cannot_start_says_how_to_do_without(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    with pytest.raises(InstrumentError, match=r"cannot start .* enabled = false under \[watchdog"):
        Watchdog([], 3.0, print)


class Doors:
    """A plain engine that is held, lit, in the middle of a plan, while `script` works two doors."""

    def __init__(self, **options):
        self.rig, self._is_over = Rig(), threading.Event()
        self.pump, self._failures = self.rig.emulators["pump"], []
        self.signals = [Signal(name=f"door_{n}", value=0) for n in (0, 1)]
        self._suspenders = [SuspendBoolHigh(each, **options) for each in self.signals]
        self.is_loop_wanted = threading.Event()
        self.is_loop_taken = threading.Event()

    def put(self, number, is_open):
        with suppress(RuntimeError):  # Bluesky's, when its loop is busy
            self.signals[number].put(is_open)

    def becomes(self, is_lit):
        wait_until(lambda: (self.pump.asked_at is not None) == is_lit, f"lit to be {is_lit}")

    def stays_dark(self, seconds=0.3):
        self.becomes(False)
        before = self.pump.received.count(ON["pump"])
        time.sleep(seconds)
        assert self.pump.received.count(ON["pump"]) == before

    def _idle(self):
        while not self._is_over.is_set():
            yield from bps.checkpoint()
            while self.is_loop_wanted.is_set():
                self.is_loop_taken.set()
                time.sleep(0.01)
            yield from bps.sleep(0.01)

    def run(self, script):
        def work():
            try:
                self.becomes(True)
                script()
            except BaseException as error:
                self._failures.append(error)
            self.is_loop_wanted.clear()
            self.rig.RE.clear_suspenders()
            self._is_over.set()

        for each in self._suspenders:
            self.rig.RE.install_suspender(each)
        (thread := threading.Thread(target=work)).start()
        self.rig.RE(with_light(self._idle(), self.rig.bench, STEP))
        thread.join()
        if self._failures:
            raise self._failures[0]
        assert self.rig.lit() == set()


@pytest.mark.parametrize("first_shut", [0, 1])
def test_light_and_the_suspenders_own_plans_wait_for_both_doors(first_shut):
    after = []
    doors = Doors(post_plan=lambda: noting(after, doors))

    def script():
        doors.put(0, 1)
        doors.becomes(False)
        doors.put(1, 1)
        time.sleep(0.2)
        doors.put(first_shut, 0)
        doors.stays_dark()
        doors.put(1 - first_shut, 0)
        doors.becomes(True)

    doors.run(script)
    assert all(states == [0, 0] for states in after)


def noting(states, doors):
    states.append([each.get() for each in doors.signals])
    yield from bps.null()


def test_door_that_opens_while_the_engine_is_busy_still_darkens_and_suspends():
    doors = Doors(sleep=0.5)

    def script():
        doors.is_loop_wanted.set()
        doors.is_loop_taken.wait()
        doors.put(0, 1)
        doors.becomes(False)
        doors.is_loop_wanted.clear()
        doors.stays_dark()
        shut = time.monotonic()
        doors.put(0, 0)
        doors.becomes(True)
        assert time.monotonic() - shut > 0.1  # its sleep, which counts from our last look

    doors.run(script)


def test_ctrl_c_darkens_while_a_subscriber_holds_the_engine():
    rig, engine = Rig(), run_engine(table=False)
    pump = rig.emulators["pump"]

    def slow(name, event):
        if not rig.waveforms and "pwa_waveform" in event["data"]:
            signal.pthread_kill(threading.get_ident(), signal.SIGINT)
            wait_until(lambda: pump.asked_at is None, "the dark")
        rig.documents.append((name, event))

    engine.subscribe(slow, "event")
    engine.subscribe(lambda *document: rig.documents.append(document), "descriptor")
    with pytest.raises(RunEngineInterrupted):
        engine(measure_tensor(rig.bench, GUESS, SHORT))
    engine.resume()
    assert {event["step"] for event in rig.waveforms} == {0, 1, 2}
    assert all(event["pwa_amplitude"] > 10 * event["pwa_noise"] for event in rig.waveforms)


def test_ctrl_c_in_an_average_and_the_abort_print_no_traceback(caplog):
    rig, engine = Rig(), run_engine(table=False)
    pwa, poll = rig.emulators["pwa"], rig.emulators["pwa"].poll

    def interrupted(*arguments, **options):
        if pwa.nodes["inputpwas/0/enable"]:
            pwa.poll = poll
            time.sleep(0.1)  # for the engine to be waiting
            signal.pthread_kill(threading.get_ident(), signal.SIGINT)
            wait_until(lambda: not rig.bench.is_lit, "the dark")
            seen_dark.set()
        return poll(*arguments, **options)

    pwa.poll, seen_dark = interrupted, threading.Event()
    with pytest.raises(RunEngineInterrupted):
        engine(measure_tensor(rig.bench, GUESS, SHORT))
    engine.abort()
    assert caplog.text == ""
    assert seen_dark.is_set()


def test_pause_darkens_though_another_device_is_slow_to_stop():
    rig, seen_dark = Rig(), threading.Event()

    class Sluggish(Signal):
        def stop(self, *, success=False):
            wait_until(lambda: not rig.bench.is_lit, "the dark")
            seen_dark.set()

    def plan():
        yield from bps.mv(Sluggish(name="motor"), 1)
        yield from bps.checkpoint()
        assert rig.bench.is_lit
        threading.Thread(target=rig.RE.request_pause).start()
        yield from bps.sleep(100)

    with pytest.raises(RunEngineInterrupted):
        rig.RE(with_light(plan(), rig.bench, SHORT.steps[0]))
    assert seen_dark.is_set()
    rig.RE.abort()


def test_calibration_ends_well_with_its_output_redirected_on_windows(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp437", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    rig = Rig()
    rig.RE(knife_edge(rig.bench, CORNER, spots=["8 um"]))
    assert rig.bench.sample_stage.position == (0, 0)
    assert " x 8.0" in stream.buffer.getvalue().decode("cp437")

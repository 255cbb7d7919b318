import signal
import subprocess
import sys
import threading

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import numpy as np
import pytest
from bluesky.preprocessors import plan_mutator
from bluesky.utils import RunEngineInterrupted

from bo_sps_bluesky.plans import measure_tensor, with_light
from bo_sps_bluesky.storage import measurement_from_documents
from tests.devices.rig import GUESS, SHORT, Rig

TWO_STEPS = SHORT.replace(steps=SHORT.steps[:2])


def pausing_before(number, plan):
    seen = []

    def insert(message):
        seen.append(message)
        if len(seen) - 1 == number:

            def paused():
                yield from bps.pause()
                return (yield message)

            return paused(), None
        return None, None

    return plan_mutator(plan, insert)


def shapes(rig):
    return [
        (d.frequency, d.offset, d.signal / d.signal.mean() - 1)
        for d in measurement_from_documents(rig.documents).datasets
    ]


def test_pausing_at_every_message_leaves_each_point_once_with_its_own_waveform():
    rig, messages = Rig(noise=0), []
    rig.RE.msg_hook = messages.append
    rig.RE(measure_tensor(rig.bench, GUESS, TWO_STEPS, backgrounds=False))
    expected = shapes(rig)
    assert len(messages) > 60
    for number in range(len(messages)):
        rig = Rig(noise=0)
        plan = measure_tensor(rig.bench, GUESS, TWO_STEPS, backgrounds=False)
        with pytest.raises(RunEngineInterrupted):
            rig.RE(pausing_before(number, plan))
        assert rig.lit() == set(), messages[number]
        rig.RE.resume()
        assert rig.lit() == set()
        assert rig.of_kind("stop")[0]["exit_status"] == "success"
        for found, wanted in zip(shapes(rig), expected, strict=True):
            assert found[:2] == wanted[:2], messages[number]
            np.testing.assert_allclose(found[2], wanted[2], atol=1e-4 * np.ptp(wanted[2]))


def pause_while_acquiring(rig):
    """Hold the second waveform in mid-air until the pause has cancelled it."""
    pwa, poll = rig.emulators["pwa"], rig.emulators["pwa"].poll

    def stuck(seconds, *arguments, **options):
        if len(rig.waveforms) == 1 and pwa.nodes["inputpwas/0/enable"] and not requests:
            requests.append(threading.Thread(target=rig.RE.request_pause))
            requests[0].start()
        if requests and rig.RE.state != "paused" and not resumed:
            return {}
        return poll(seconds, *arguments, **options)

    requests, resumed, pwa.poll = [], [], stuck
    with pytest.raises(RunEngineInterrupted):
        rig.RE(measure_tensor(rig.bench, GUESS, TWO_STEPS))
    resumed.append(True)


@pytest.mark.parametrize(
    ("ending", "waveforms"), [("resume", 2), ("abort", 1), ("stop", 1), ("halt", 1)]
)
def test_pause_during_averaging_goes_dark_and_every_way_on_ends_dark(ending, waveforms):
    rig = Rig()
    pause_while_acquiring(rig)
    assert rig.lit() == set()
    getattr(rig.RE, ending)()
    assert rig.lit() == set()
    assert len(rig.waveforms) == waveforms
    assert all(event["pwa_amplitude"] > 100 * event["pwa_noise"] for event in rig.waveforms)


def test_resuming_restores_the_light_for_a_stock_plan():
    rig = Rig()

    def pause_between(detectors):
        yield from bps.checkpoint()
        if len(rig.waveforms) == 1:
            yield from bps.pause()
        yield from bps.trigger_and_read(detectors)

    with pytest.raises(RunEngineInterrupted):
        rig.RE(
            with_light(
                bp.count([rig.bench.pwa], 2, per_shot=pause_between), rig.bench, SHORT.steps[1]
            )
        )
    assert rig.lit() == set()
    rig.RE.resume()
    before, after = (event["pwa_amplitude"] for event in rig.waveforms)
    assert after == pytest.approx(before, rel=0.01)


def test_error_in_a_subscriber_leaves_the_light_off():
    rig = Rig()
    rig.RE.subscribe(lambda name, document: 1 / 0, "event")
    with pytest.raises(ZeroDivisionError):
        rig.RE(measure_tensor(rig.bench, GUESS, TWO_STEPS))
    assert rig.lit() == set()


VICTIM = """
import os, time
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.plans import measure_tensor
from tests.devices.rig import GUESS, SHORT, Rig

rig = Rig()
pump, pwa = rig.emulators["pump"], rig.emulators["pwa"]
switch, poll = pump._switch, pwa.poll
pump._switch = lambda is_on: (switch(is_on), os.write(1, b"on\\n" if is_on else b"off\\n"))

def endless(*arguments, **options):
    if not pwa.nodes["inputpwas/0/enable"]:
        return poll(*arguments, **options)
    os.write(1, b"averaging\\n")
    time.sleep(0.2)
    return {}

pwa.poll = endless
try:
    run_engine(table=False)(measure_tensor(rig.bench, GUESS, SHORT))
finally:
    os.write(1, b"leaving\\n")
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_signal_during_a_long_waveform_switches_the_pump_off(number):
    with subprocess.Popen(
        [sys.executable, "-c", VICTIM], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            assert "averaging\n" in iter(process.stdout.readline, "")
            process.send_signal(number)
            rest = [
                line for line in process.stdout.read().split() if line in ("on", "off", "leaving")
            ]
        finally:
            process.kill()
    assert rest[0] == "off"
    assert "on" not in rest

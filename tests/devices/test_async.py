"""A bench wholly of ophyd-async soft devices, which live on the RunEngine's loop."""

import asyncio
import subprocess
import sys
import threading
from types import SimpleNamespace

import bluesky.plan_stubs as bps
import numpy as np
import pytest
from bluesky import RunEngine
from bluesky.utils import RunEngineInterrupted
from ophyd_async.core import (
    Array1D,
    AsyncStatus,
    StandardReadable,
    init_devices,
    set_mock_attr,
    soft_signal_r_and_setter,
    soft_signal_rw,
)
from ophyd_async.sim import SimMotor

from bo_sps_bluesky import InputError
from bo_sps_bluesky.devices import Bench, BenchFile, check_device
from bo_sps_bluesky.plans import measure_tensor, with_light
from tests.devices import lab
from tests.devices.facility import measure_and_fit
from tests.devices.rig import describe
from tests.devices.trials import ROOT


class Laser(StandardReadable):
    def __init__(self, name=""):
        self.enabled = soft_signal_rw(bool, False)
        self.power = soft_signal_rw(float, 12.0, units="mW")
        super().__init__(name)


class Clock(StandardReadable):
    def __init__(self, name=""):
        self.frequency = soft_signal_rw(float, 1e3)
        self.enabled = soft_signal_rw(int, 0)
        super().__init__(name)


class Scope(StandardReadable):
    def __init__(self, sources, motors, name=""):
        with self.add_children_as_readables():
            self.samples, self._set_samples = soft_signal_r_and_setter(Array1D[np.float64])
            self.reference, self._set_reference = soft_signal_r_and_setter(Array1D[np.float64])
            self.rate, self._set_rate = soft_signal_r_and_setter(float, 1e6)
        self._sources, self._motors, self._rng = sources, motors, np.random.default_rng(1)
        self.delay, self.is_acquiring = 0.0, threading.Event()
        super().__init__(name)

    @AsyncStatus.wrap
    async def trigger(self):
        self.is_acquiring.set()
        await asyncio.sleep(self.delay)
        hertz = await self._sources[0].frequency.get_value()
        is_lit = all([await each.enabled.get_value() for each in self._sources])
        place = [await each.user_readback.get_value() for each in self._motors]
        rate = lab.rate_for(hertz)
        samples, reference = lab.traces(lab.period(hertz, place, is_lit), hertz, rate, self._rng)
        self._set_samples(samples)
        self._set_reference(reference)
        self._set_rate(rate)


@pytest.fixture
def hutch():
    engine = RunEngine(context_managers=[])
    with init_devices():
        laser, shutter, clock = Laser(), Laser(), Clock()
        x, y = SimMotor(instant=True), SimMotor(instant=True)
        scope = Scope([clock, laser, shutter], [x, y])
    bench = Bench.from_devices(
        name="hutch C",
        pump=laser,
        probe=shutter,
        generator=clock,
        pwa=scope,
        offset=(x, y),
        matrix=lab.MICRONS_PER_MM * np.eye(2),
        spots=["8 um"],
    )

    def on():
        signals = [each.enabled for each in (laser, shutter, clock)]
        return [int(asyncio.run(each.get_value(cached=False))) for each in signals]

    return SimpleNamespace(RE=engine, bench=bench, on=on, laser=laser, scope=scope, x=x, y=y)


def test_tensor_is_recovered_through_a_plain_engine_a_baseline_and_a_stock_writer(hutch, tmp_path):
    found = measure_and_fit(hutch.bench, [hutch.x, hutch.y], tmp_path / "catalog", hutch.RE)
    print({key: found[key] for key in ("error", "quality")})
    assert found["error"] < 0.02
    assert {"pump_power", "probe_power", "offset_x"} <= set(found["primary"])
    assert "x" in found["baseline"]
    assert found["lacks"]["watchdog"] in found["start"]
    assert hutch.on() == [0, 0, 0]


def test_power_is_set_in_the_devices_own_unit(hutch):
    hutch.RE(bps.mv(hutch.bench.pump.power, 0.02))
    assert asyncio.run(hutch.laser.power.get_value()) == pytest.approx(20)


@pytest.mark.parametrize("ending", ["abort", "halt", "resume"])
def test_pause_in_an_average_is_dark_and_so_is_every_way_on(hutch, ending):
    hutch.scope.delay, seen = 1.0, []

    def interrupt():
        hutch.scope.is_acquiring.wait()
        seen.append(hutch.on())
        hutch.scope.delay = 0.0
        hutch.RE.request_pause()

    threading.Thread(target=interrupt).start()
    plan = bps.trigger(hutch.bench.pwa, wait=True)
    with pytest.raises(RunEngineInterrupted):
        hutch.RE(with_light(plan, hutch.bench, lab.RECIPE.steps[0]))
    assert (seen, hutch.on()) == ([[1, 1, 1]], [0, 0, 0])
    getattr(hutch.RE, ending)()
    assert hutch.on() == [0, 0, 0]


def test_light_goes_off_while_the_engines_loop_is_held(hutch):
    def held():
        before = hutch.bench.is_lit
        yield from bps.null()
        seen.extend([before, hutch.bench.make_safe(), hutch.bench.pump.enabled.get()])

    seen = []
    hutch.RE(with_light(held(), hutch.bench, lab.RECIPE.steps[0]))
    assert seen == [True, [], 0]


def test_motors_own_limits_are_asked_before_any_light(hutch):
    async def refuse(position):
        if position > 0.1:
            raise ValueError("beyond its soft limit")

    set_mock_attr(hutch.x, "check_value", refuse)
    step = lab.RECIPE.steps[0].replace(offset=(50e-6, 0))
    with pytest.raises(InputError, match=r"step 1: offset actuator 1: .*soft limit"):
        hutch.RE(measure_tensor(hutch.bench, lab.GUESS, {"step": [step]}))


def test_bench_file_names_async_classes_which_are_then_connected():
    content = describe().to_dict() | {"simulator": None, "probe": None, "stage": None}
    motor = {"driver": "ophyd", "factory": "ophyd_async.sim:SimMotor"}
    content["offset"]["actuator"] = [motor | {"arguments": {"instant": False}}] * 2
    content["offset"] |= {"zero": (0, 0)}
    for role in ("pump", "generator"):
        content[role]["address"] = "never opened"
    bench = Bench(BenchFile.from_dict(content))
    RunEngine(context_managers=[])(bps.mv(bench.offset, (4, -8)))
    assert bench.offset.position == pytest.approx((4, -8))


def test_async_devices_pass_the_kit(hutch):
    assert check_device(hutch.laser, "pump", light=True) == []
    assert check_device(hutch.scope, "pwa") == []
    assert check_device(hutch.x, "actuator", step=0.01) == []


ENDING = """
import os
from ophyd import Signal
from ophyd_async.core import AsyncStatus, SignalRW, SoftSignalBackend
from tests.devices.test_roles import build

class Shutter(SignalRW):
    @AsyncStatus.wrap
    async def set(self, value):
        await super().set(value)
        os.write(1, b"pump %d\\n" % value)

probe = Signal(name="probe", value=0)
probe.subscribe(lambda value, **_: os.write(1, b"probe %d\\n" % value))
bench = build(pump=Shutter(SoftSignalBackend(int, 0)), probe=probe)
bench.probe.enabled.put(1)
bench.pump.enabled.put(1)
"""


def test_end_of_the_process_darkens_async_and_plain_devices():
    done = subprocess.run([sys.executable, "-c", ENDING], cwd=ROOT, capture_output=True)
    assert done.stdout.decode().splitlines() == ["probe 1", "pump 1", "pump 0", "probe 0"]

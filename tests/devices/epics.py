"""A lab whose devices are all EPICS records, and the programs that measure in it.

python -m tests.devices.epics ioc | measure FOLDER | light

Channel Access reads its environment on import, so each of these is a process of its own.
"""

import json
import os
import sys
import time

PREFIX = "BOSPS-TEST:"


def environment(server_port, sink_port):
    """Nothing is broadcast: searches go to the IOC, and beacons and registrations to a sink."""
    return os.environ | {
        "OPHYD_CONTROL_LAYER": "caproto",
        "EPICS_CA_AUTO_ADDR_LIST": "NO",
        "EPICS_CA_ADDR_LIST": "127.0.0.1",
        "EPICS_CA_SERVER_PORT": str(server_port),
        "EPICS_CA_REPEATER_PORT": str(sink_port),
        "EPICS_CAS_SERVER_PORT": str(server_port),
        "EPICS_CAS_INTF_ADDR_LIST": "127.0.0.1",
        "EPICS_CAS_AUTO_BEACON_ADDR_LIST": "NO",
        "EPICS_CAS_BEACON_ADDR_LIST": "127.0.0.1",
        "EPICS_CAS_BEACON_PORT": str(sink_port),
    }


def stay_on_loopback(event, arguments):
    is_server = event == "socket.bind" and sys.argv[1] == "ioc"
    is_sent = event in ("socket.sendto", "socket.connect")
    if (is_server or is_sent) and arguments[1][0] != "127.0.0.1":
        os.write(2, f"stopped before {event} {arguments[1]}\n".encode())
        os._exit(3)


def ioc():
    import numpy as np
    from caproto.ioc_examples.fake_motor_record import FakeMotor
    from caproto.server import PVGroup, SubGroup, pvproperty, run

    from tests.devices import lab

    rng = np.random.default_rng(0)
    motor = {"velocity": 20.0, "user_limits": (-1, 1), "tick_rate_hz": 50.0}
    trace = {
        "value": np.zeros(lab.LENGTH),
        "dtype": float,
        "max_length": lab.LENGTH,
        "read_only": True,
    }

    class Lab(PVGroup):
        shutter = pvproperty(value=0)
        frequency = pvproperty(value=1.0, units="kHz")
        x, y = SubGroup(FakeMotor, prefix="x", **motor), SubGroup(FakeMotor, prefix="y", **motor)
        acquire, rate = pvproperty(value=0), pvproperty(value=1e6, read_only=True)
        ch1, ch2 = pvproperty(**trace), pvproperty(**trace)
        ring = pvproperty(value=401.5, read_only=True)

        @shutter.putter
        async def shutter(self, instance, value):
            print("shutter", value, flush=True)

        @frequency.putter
        async def frequency(self, instance, value):
            return float(f"{value:.5g}")  # it rounds, as instruments do

        @acquire.putter
        async def acquire(self, instance, value):
            hertz = 1e3 * self.frequency.value
            place = [m.motor.field_inst.user_readback_value.value for m in (self.x, self.y)]
            volts, rate = lab.period(hertz, place, self.shutter.value), lab.rate_for(hertz)
            samples, reference = lab.traces(volts, hertz, rate, rng)
            await self.rate.write(rate)
            await self.ch1.write(samples, verify_value=False)
            await self.ch2.write(reference, verify_value=False)
            return 0

    async def ready(_):
        print("ready", flush=True)

    run(Lab(prefix=PREFIX).pvdb, interfaces=["127.0.0.1"], startup_hook=ready)


def connect():
    from ophyd import Component, Device, EpicsMotor, EpicsSignal, EpicsSignalRO

    from bo_sps_bluesky.devices import Bench, Digitizer
    from tests.devices import lab

    for kind in (EpicsSignal, EpicsSignalRO):
        kind.set_defaults(timeout=30, connection_timeout=30)

    class Shutter(Device):
        enabled = Component(EpicsSignal, "shutter")

    class Clock(Device):
        frequency = Component(EpicsSignal, "frequency")

    class Scope(Device):
        acquire = Component(EpicsSignal, "acquire", trigger_value=1, put_complete=True)
        rate = Component(EpicsSignalRO, "rate")
        ch1, ch2 = Component(EpicsSignalRO, "ch1"), Component(EpicsSignalRO, "ch2")

    motors = [EpicsMotor(PREFIX + axis, name=f"mirror_{axis}") for axis in "xy"]
    bench = Bench.from_devices(
        name="hutch B",
        pump=Shutter(PREFIX, name="fast_shutter"),
        generator=Clock(PREFIX, name="clock"),
        pwa=Digitizer(Scope(PREFIX, name="scope"), samples="ch1", reference="ch2"),
        offset=motors,
        matrix=[[lab.MICRONS_PER_MM, 0], [0, lab.MICRONS_PER_MM]],
        spots=["8 um"],
    )
    return bench, [EpicsSignalRO(PREFIX + "ring", name="ring_current"), *motors]


def measure(folder):
    from tests.devices.facility import measure_and_fit

    print(json.dumps(measure_and_fit(*connect(), folder)))


def light():
    bench, _ = connect()
    bench.pump.enabled.put(1)
    print("lit", flush=True)
    time.sleep(200)


if __name__ == "__main__":
    assert os.environ["EPICS_CA_AUTO_ADDR_LIST"] == "NO", "run this with environment()"
    sys.addaudithook(stay_on_loopback)
    {"ioc": ioc, "measure": measure, "light": light}[sys.argv[1]](*sys.argv[2:])

"""How a bench reaches its instruments: the one seam, for the simulator and for given devices."""

from pkgutil import resolve_name
from typing import Any

from ._bench_file import BenchFile, DeviceTable, MotorTable, PwaTable, from_environment
from ._digitizer import Digitizer
from ._foreign.detector import ForeignAnalyzer
from ._foreign.device import signals_of
from ._foreign.making import Blueprint
from ._foreign.motor import ForeignMotor
from ._foreign.sources import ForeignSource
from .drivers._labone import open_session
from .drivers._links import Link, Port, open_link
from .drivers._waiting import Clock


class Hardware:
    """The real instruments at the addresses in a bench file."""

    simulated = False

    def __init__(self, description: BenchFile) -> None:
        self.description, self.clock = description, Clock()

    def port(self, table: DeviceTable, baud_rate: int | None) -> Port:
        address, library = from_environment(table.address), self.description.visa_library
        return Port(address, table.timeout, baud_rate, library, table.driver == "kdc101")

    def link(self, name: str, table: DeviceTable, baud_rate: int | None) -> Link:
        return open_link(self.port(table, baud_rate))

    def session(self) -> Any:
        """A zhinst-toolkit Session."""
        pwa = self.description.pwa
        host = from_environment(pwa.host)
        return open_session(host, pwa.port, pwa.timeout, pwa.allow_version_mismatch)

    def blueprint(self, name: str, table: DeviceTable) -> Blueprint | None:
        """How someone else's device is made, if it is made here."""
        arguments = {key: from_environment(value) for key, value in table.arguments.items()}
        address = from_environment(table.address)
        return Blueprint(table.device_class, name, address, arguments, table.signals)

    def device(self, name: str, table: DeviceTable) -> Any:
        """Someone else's device, of the class that the bench file names."""
        blueprint = self.blueprint(name, table)
        return blueprint and blueprint.make()

    def positioner(self, name: str, table: MotorTable) -> Any:
        return self.device(name, table)

    def driver(self, name: str, table: DeviceTable | None) -> Any:
        """One of ours, or an adapter that answers as ours do."""
        if table is None:
            return ForeignSource(name, None, {}, 1.0)
        if table.is_ours:
            return resolve_name(table.device_class).from_table(name, table, self)
        blueprint = self.blueprint(name, table)
        if isinstance(table, MotorTable):
            return ForeignMotor(name, self.positioner(name, table), table.timeout, blueprint)
        device = self.device(name, table)
        if isinstance(table, PwaTable):
            return _analyzer(name, device, table, blueprint)
        signals = signals_of(name, device, name, table.signals)
        return ForeignSource(name, device, signals, table.timeout, blueprint)


def _analyzer(name: str, device: Any, table: PwaTable, blueprint: Blueprint | None) -> Any:
    renamed = table.signals
    if "samples" in renamed or (gives_traces(device) and "waveform" not in renamed):
        signals = signals_of(name, device, "digitizer", renamed)
        signals |= {"rate": table.sample_rate} if table.sample_rate else {}
        timeout = max(table.timeout, 10.0)
        device = Digitizer(device, **signals, bins=table.bins, timeout=timeout, name=name)
        device.traces.made_from(blueprint)
        renamed, blueprint = {}, None
    channel = table.pump_input - 1 if table.pump_input else None
    signals = signals_of(name, device, "pwa", renamed)
    return ForeignAnalyzer(name, device, signals, table.timeout, blueprint, pump_channel=channel)


def gives_traces(device: Any) -> bool:
    """Whether it is a digitizer, whose traces have yet to be folded."""
    return hasattr(device, "samples") and not hasattr(device, "waveform")

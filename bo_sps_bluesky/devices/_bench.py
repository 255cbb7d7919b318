"""The whole bench as one ophyd device."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from ophyd import Component, Device

from ..core import BoSpsError, InputError, spell_out_unprintable
from ..data import Keys
from ..data.internal import BeamOverlap, Finding, OffsetMap, SpotRadii, bench_note
from ._bench_file import BenchFile, MotorTable, PlaneTable
from ._calibration import Calibration, no_calibrations
from ._errors import InstrumentError
from ._hardware import Hardware
from ._positioners import Axis, PlanePositioner
from ._pwa import WaveformAnalyzer
from ._safety.light import Light
from ._safety.watchdog_process import Target
from ._signals import Held
from ._sources import FunctionGenerator, ProbeLaser, PumpLaser
from ._spot import SpotSelector
from ._status import states
from ._transcript import transcript
from .drivers import _conex, _kdc101, _obis, _s4fc
from .drivers._generator import Generator
from .drivers._instrument import Instrument
from .drivers._uhfli import Uhfli, Wiring
from .drivers._waiting import Job

if TYPE_CHECKING:
    from ..storage import Catalog

_log = logging.getLogger(__name__)


class _Part(Component):
    """A component that the bench makes itself, from its file.

    It keeps its own name and has no parent. Bluesky stages the root of each detector, and a
    `count` inside `with_light` must not end by switching the light off.
    """

    def __init__(self, cls: type) -> None:
        super().__init__(cls, lazy=True)

    def __get__(self, bench: Any, owner: Any = None) -> Any:
        return self if bench is None else bench._signals.get(self.attr)

    def __set__(self, bench: Any, part: Any) -> None:
        bench._signals |= {self.attr: part}
        bench._signals = {name: each for name, each in bench._signals.items() if each is not None}
        bench._list_parts()


class Bench(Device):
    """The instruments of a bench file. Building one makes no light and no motion.

    While it is staged, any pause or end of a plan switches its light off.
    """

    pump: Any = _Part(PumpLaser)
    probe: Any = _Part(ProbeLaser)
    generator: Any = _Part(FunctionGenerator)
    pwa: Any = _Part(WaveformAnalyzer)
    offset: Any = _Part(PlanePositioner)
    sample_stage: Any = _Part(PlanePositioner)
    spot: Any = _Part(SpotSelector)
    step: Any = _Part(Held)
    # The operator is asked to change these. A signal of one's own, put in their place, is set.
    probe_on_back: Any = _Part(Held)
    sample_turned: Any = _Part(Held)
    pump_filter_out: Any = _Part(Held)

    def __init__(
        self, description: BenchFile, hardware: Hardware | None = None, *, name: str = "bench"
    ) -> None:
        if hardware is None and description.simulator is not None:
            raise InputError(
                f"{description.name} is simulated: open it with bo_sps_bluesky.sim.open_bench"
            )
        super().__init__(name=name)
        self.description, self._hardware = description, hardware or Hardware(description)
        self.simulated = self._hardware.simulated
        self.calibrations = no_calibrations(description.calibration)
        self.catalog: Catalog | None = None
        self.lacks: dict[str, str] = {}
        self._identities: dict[str, str] = {}
        self._build()

    def _list_parts(self) -> None:
        """Tell ophyd which of the class's components this bench has."""
        self._sig_attrs = {name: getattr(type(self), name) for name in self._signals}
        self._sub_devices = [name for name, part in self._sig_attrs.items() if part.is_device]
        self.component_names = tuple(self._sig_attrs)

    def walk_subdevices(self, *, include_lazy: bool = False) -> Any:
        """Yield the name and the device of each part, as ophyd does."""
        return super().walk_subdevices()  # it would go by the class, stage or no stage

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The real bench of a bench file, connected."""
        bench = cls(BenchFile.load(path))
        bench.connect()
        return bench

    def _link(self, name: str, baud_rate: int | None) -> tuple[str, Callable[[], Any], Any]:
        table = self.description.addressed()[name]
        return name, partial(self._hardware.link, name, table, baud_rate), self._hardware.clock

    def _axis(self, name: str, table: MotorTable) -> Axis:
        motor: Any
        if table.driver == "kdc101":
            motor = _kdc101.Kdc101(*self._link(name, _kdc101.BAUD_RATE), table.counts_per_mm)
        elif table.driver == "conex-cc":
            motor = _conex.Conex(*self._link(name, _conex.BAUD_RATE))
        else:
            motor = self._hardware.positioner(name, table)
        return Axis(name, motor, table.travel)

    def _plane(self, name: str, table: PlaneTable, tolerance: float) -> PlanePositioner:
        axes = [
            self._axis(f"{name} actuator {n}", motor) for n, motor in enumerate(table.actuators, 1)
        ]
        return PlanePositioner(axes, table, tolerance, name=name)

    def _build(self) -> None:
        file, hardware = self.description, self._hardware
        self.pump = PumpLaser(_obis.Obis(*self._link("pump", _obis.BAUD_RATE)), file.pump)
        self.probe = ProbeLaser(_s4fc.S4fc(*self._link("probe", _s4fc.BAUD_RATE)), file.probe)
        generator = Generator(
            *self._link("generator", None), file.generator.driver, file.generator.channel
        )
        pwa = file.pwa
        wiring = Wiring(
            pwa.serial.lower(),
            pwa.interface,
            pwa.unit,
            pwa.reference_input,
            pwa.trigger_level,
            pwa.range,
            pwa.impedance == 50,
            pwa.trigger_impedance == 50,
        )
        analyzer = Uhfli("pwa", hardware.session, hardware.clock, wiring)
        self.generator = FunctionGenerator(generator, file.generator, analyzer.usable_frequency)
        self.pwa = WaveformAnalyzer(analyzer, self, pwa.input - 1)
        self.pwa.kind = "omitted"  # so that the whole bench can be read with no trigger
        self.offset = self._plane("offset", file.offset, 1e-6)
        self.sample_stage = self._plane("stage", file.stage, 5e-6) if file.stage else None
        changer = self._axis("spot", file.spot.positioner) if file.spot.positioner else None
        self.spot = SpotSelector(file.spot.places, changer)
        self.step = Held(name=Keys.STEP, precision=0, kind="omitted")
        self.probe_on_back = Held(name="probe_on_back", value=0)
        self.sample_turned = Held(name="sample_turned", value=0)
        self.pump_filter_out = Held(name="pump_filter_out", value=0)
        self._sources = (self.pump, self.generator, self.probe)  # in the order of switching off
        self._movers = [each for each in (self.offset, self.sample_stage, self.spot) if each]
        axes = [*self.offset.axes, *(self.sample_stage.axes if self.sample_stage else ()), changer]
        drivers = [each.driver for each in (self.pump, self.probe, self.generator, self.pwa)]
        self._instruments: list[Any] = [*drivers, *filter(None, axes)]
        self._light = Light(
            self._sources,
            (self.pwa, *self._movers),
            self._check_before_light,
            self._watchdog_targets,
            file.watchdog.timeout,
        )
        for source in self._sources:
            source.light = self._light
        self.pwa.driver.go_dark = self._light.go_dark

    def __repr__(self) -> str:
        return f"<{'simulated' if self.simulated else 'real'} bench {self.description.name!r}>"

    def check(self) -> list[dict[str, Any]]:
        """Each instrument's `name`, `identity`, `ok` and `problem`, with no light and no motion."""
        rows = []
        for instrument in self._instruments:
            identity = None
            try:
                identity = self._identities[instrument.name] = instrument.identity()
                problem = "; ".join(instrument.problems())
            except BoSpsError as error:
                problem = str(error).removeprefix(f"{instrument.name}: ")
            rows.append(
                {
                    "name": instrument.name,
                    "identity": identity,
                    "ok": not problem,
                    "problem": problem or None,
                }
            )
        return rows

    def connect(self) -> None:
        """Raise InstrumentError unless every instrument answers."""
        silent = [
            f"{row['name']}: {row['problem']}" for row in self.check() if row["identity"] is None
        ]
        if silent:
            self.close()
            raise InstrumentError("\n".join(silent))

    def identities(self) -> dict[str, str]:
        """What each instrument said it is when last asked. Once connected, nothing is sent."""
        for instrument in self._instruments:
            if instrument.name not in self._identities:
                self._identities[instrument.name] = instrument.identity()
        return dict(self._identities)

    def status(self) -> dict[str, str]:
        """Each part's state in words, as its instrument reports it now."""
        return states(self)

    def note(self) -> str:
        """What a run of a stock plan records of this bench, so that it can be fitted."""
        file = self.description
        return bench_note(file.name, self.simulated, file.ambient, self.calibrations)

    def check_light(self) -> None:
        """Raise InstrumentError if a source that should be on has gone off."""
        for source in self._sources:
            source.check_still_on()

    def transcript(self) -> str:
        """Every byte of a check, to and from each instrument, with no address or secret."""
        drivers = [getattr(each, "motor", each) for each in self._instruments]
        ours = [each for each in drivers if isinstance(each, Instrument)]
        return transcript(ours, self.description.to_dict(), simulated=self.simulated)

    def close(self) -> None:
        """Switch off any light that we made, and free the ports."""
        self._light.go_dark()
        for instrument in self._instruments:
            instrument.close()
        self._light.close()

    @property
    def is_lit(self) -> bool:
        """Whether something has been switched on, and not off again."""
        return self._light.is_lit

    def make_safe(self) -> list[str]:
        """Switch the light off and stop everything, whatever fails. Returns the failures."""
        for mover in self._movers:
            mover.give_up()
        return self._light.make_safe()

    def _watchdog_targets(self) -> list[Target]:
        if self.simulated or not self.description.watchdog.enabled:
            return []
        tables, port = self.description.addressed(), self._hardware.port
        return [
            Target(source.name, port(tables[source.name], baud_rate), source.driver.off_switch())
            for source, baud_rate in ((self.pump, _obis.BAUD_RATE), (self.generator, None))
        ]

    def _check_before_light(self, source: object, job: Job) -> None:
        """Find in the dark whatever would stop a measurement."""
        analyzer, generator = self.pwa.driver, self.generator
        if not self._light.is_staged:  # lit by hand, perhaps with no analyzer at all
            if not self.is_lit:
                with suppress(InstrumentError):
                    analyzer.identity()  # since it never connects in the light
            return
        for device in () if self.is_lit else (*self._sources, self.pwa):
            for problem in device.driver.problems():
                raise device.driver.error(problem)
        if source is self.pump and generator.should_be_on and not generator.tasks.is_busy:
            hertz = generator.driver.frequency()
            try:
                analyzer.lock_to(hertz, round(self.pwa.channel.get()), job)
            except InstrumentError:
                if not abs(generator.driver.frequency() - hertz) > 0:  # or the plan has moved on
                    raise

    def stage(self) -> list[Any]:
        spell_out_unprintable()  # output may have been redirected since the import
        self.pwa.driver.forget_settings()
        self._light.stage()
        return [self]

    def unstage(self) -> list[Any]:
        try:
            self._light.unstage()
        finally:
            self.pwa.release()
        return [self]

    def pause(self) -> None:
        self._light.pause()

    def resume(self) -> Any:
        return self._light.resume()

    def use_catalog(self, catalog: "Catalog") -> None:
        """Take up this bench's stored calibrations, and keep new ones and campaigns there."""
        self.catalog = catalog
        for record in catalog.calibrations(bench=self.description.name, simulated=self.simulated):
            self._apply(Calibration.from_dict(record, source="a stored calibration"))

    def _apply(self, calibration: Calibration) -> None:
        match calibration.finding:
            case BeamOverlap(actuators=actuators):
                self.offset.origin = np.array(actuators)
            case OffsetMap(matrix=matrix):
                self.offset.map = np.array(matrix)
            case SpotRadii(radius=radius):
                self.spot.measured[calibration.place] = radius
        self.calibrations.add(calibration)

    def calibrate(
        self, kind: str, run: str, values: Finding | dict[str, Any], place: str = ""
    ) -> Calibration:
        """Put a plan's finding in force, and store it."""
        calibration = Calibration(
            kind=kind,
            place=place,
            bench=self.description.name,
            simulated=self.simulated,
            time=datetime.now(UTC),
            run=run,
            values=values.to_dict() if isinstance(values, Finding) else values,
        )
        self._apply(calibration)
        if self.catalog is None:
            _log.warning("This calibration will be lost at exit: call bench.use_catalog(catalog).")
        else:
            self.catalog.store_calibration(calibration.to_dict())
        return calibration

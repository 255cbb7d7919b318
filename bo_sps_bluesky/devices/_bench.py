"""The whole bench as one ophyd device."""

import logging
import os
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from ophyd import Device

from ..core import BoSpsError, InputError
from ..data import Keys
from ..data.internal import BeamOverlap, Finding, OffsetMap, SpotRadii
from ._bench_file import BenchFile, MotorTable, PlaneTable
from ._calibration import Calibration, no_calibrations
from ._errors import InstrumentError
from ._hardware import Hardware
from ._positioners import Axis, PlanePositioner
from ._pwa import WaveformAnalyzer
from ._shutdown import guard
from ._signals import Held
from ._sources import FunctionGenerator, ProbeLaser, PumpLaser
from ._spot import SpotSelector
from .drivers import _conex, _kdc101, _obis, _s4fc
from .drivers._generator import Generator
from .drivers._uhfli import Uhfli, Wiring

if TYPE_CHECKING:
    from ..storage import Catalog

_log = logging.getLogger(__name__)


class Bench(Device):
    """The instruments of a bench file. Building one makes no light and no motion.

    While it is staged, any pause or end of a plan switches its light off.
    """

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
        self._lit_before_pause: list[Any] = []
        self._build()
        guard(self)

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

    def _plane(self, name: str, table: PlaneTable) -> PlanePositioner:
        axes = [
            self._axis(f"{name} actuator {n}", motor) for n, motor in enumerate(table.actuators, 1)
        ]
        reach = 1e6 * table.limit if table.limit else None
        return PlanePositioner(axes, table.matrix, table.zero, table.approach, reach, name=name)

    def _build(self) -> None:
        file, hardware = self.description, self._hardware
        self.pump = PumpLaser(_obis.Obis(*self._link("pump", _obis.BAUD_RATE)), file.pump)
        self.probe = ProbeLaser(_s4fc.S4fc(*self._link("probe", _s4fc.BAUD_RATE)), file.probe)
        generator = Generator(
            *self._link("generator", None), file.generator.driver, file.generator.channel
        )
        self.generator = FunctionGenerator(generator, file.generator)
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
        self.pwa = WaveformAnalyzer(
            Uhfli("pwa", hardware.session, hardware.clock, wiring),
            generator.frequency,
            pwa.input - 1,
        )
        self.offset = self._plane("offset", file.offset)
        self.sample_stage = self._plane("stage", file.stage) if file.stage else None
        changer = self._axis("spot", file.spot.positioner) if file.spot.positioner else None
        self.spot = SpotSelector(file.spot.places, changer)
        self.step = Held(name=Keys.STEP, precision=0)
        # The operator is asked to change these. A signal of one's own, put in their place, is set.
        self.probe_on_back = Held(name="probe_on_back", value=0)
        self.sample_turned = Held(name="sample_turned", value=0)
        self._sources = (self.pump, self.generator, self.probe)  # in the order of switching off
        self._movers = [each for each in (self.offset, self.sample_stage, self.spot) if each]
        axes = [*self.offset.axes, *(self.sample_stage.axes if self.sample_stage else ()), changer]
        drivers = [each.driver for each in (self.pump, self.probe, self.generator, self.pwa)]
        self._instruments: list[Any] = [*drivers, *filter(None, axes)]

    def __repr__(self) -> str:
        return f"<{'simulated' if self.simulated else 'real'} bench {self.description.name!r}>"

    def check(self) -> list[dict[str, Any]]:
        """Each instrument's `name`, `identity`, `ok` and `problem`, with no light and no motion."""
        rows = []
        for instrument in self._instruments:
            identity = None
            try:
                identity = instrument.identity()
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
        """What each instrument says it is."""
        return {instrument.name: instrument.identity() for instrument in self._instruments}

    def close(self) -> None:
        """Switch off any light that we made, and free the ports."""
        for failure in self.make_safe() if self.is_lit else ():
            _log.error("%s", failure)
        for instrument in self._instruments:
            instrument.close()

    @property
    def is_lit(self) -> bool:
        """Whether something has been switched on, and not off again."""
        return any(source.should_be_on for source in self._sources)

    def make_safe(self) -> list[str]:
        """Switch the light off and stop everything, whatever fails. Returns the failures."""
        for device in (*self._sources, self.pwa, *self._movers):
            device.tasks.cancel()
        failures = []
        for source in self._sources:
            for attempts_left in (1, 0):  # the second is on a fresh connection
                try:
                    source.switch_off()
                    break
                except Exception as error:
                    if not attempts_left:
                        failures.append(
                            f"{error}. The {source.name} MAY STILL BE ON: switch it off by hand"
                        )
        return failures

    def _go_dark(self) -> list[str]:
        failures = self.make_safe()
        for device in (self.pwa, *self._movers, *self._sources):
            device.tasks.join()
        return failures

    def stage(self) -> list[Any]:
        self.pwa.driver.forget_settings()
        return [self]

    def unstage(self) -> list[Any]:
        self._lit_before_pause = []
        if failures := self._go_dark():
            raise InstrumentError("\n".join(failures))
        return [self]

    def pause(self) -> None:
        self._lit_before_pause += [source for source in self._sources if source.should_be_on]
        for failure in self._go_dark():
            _log.error("%s", failure)

    def resume(self) -> None:
        try:
            for source in reversed(self._lit_before_pause):
                source.enabled.put(1)
        except BaseException:
            self._go_dark()
            raise
        self._lit_before_pause = []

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

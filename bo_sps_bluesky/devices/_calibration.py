"""What the calibration plans have found, and how it reaches a run."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import AwareDatetime, Field

from ..core import Value
from ..data import FORMAT
from ..physics import Correlation, Sample
from ..physics.internal import with_beam_uncertainties
from ._bench_file import CalibrationTable

Kind = Literal["zero", "spot", "offset map", "reference"]
_PLANS = {
    "zero": "align_beams",
    "spot": "knife_edge",
    "offset map": "calibrate_offset",
    "reference": "calibrate_reference",
}


class Calibration(Value):
    """One plan's finding, as the catalog keeps it."""

    format: Literal[1] = FORMAT  # type: ignore[assignment]
    kind: Kind
    place: str = Field(default="", description="for a spot, its name")
    bench: str
    simulated: bool
    time: AwareDatetime
    run: str = Field(description="the uid of the run that it came from")
    values: dict[str, Any]


class Calibrations:
    """The calibrations in force."""

    def __init__(self, table: CalibrationTable) -> None:
        self._table = table
        self._latest: dict[tuple[str, str], Calibration] = {}

    def add(self, calibration: Calibration) -> None:
        if calibration.kind in ("spot", "offset map"):
            # The witness gave its scales as corrections to the ones that this replaces.
            self._latest.pop(("reference", ""), None)
        self._latest[calibration.kind, calibration.place] = calibration

    def in_force(self) -> list[Calibration]:
        return list(self._latest.values())

    def _values(self, kind: Kind, place: str = "") -> dict[str, Any]:
        found = self._latest.get((kind, place))
        return found.values if found else {}

    def stale(self) -> list[str]:
        """A warning for each calibration that is old."""
        ages = ((each, datetime.now(UTC) - each.time) for each in self.in_force())
        return [
            f"The {each.kind} calibration{f' of {each.place}' if each.place else ''} is "
            f"{age.total_seconds() / 86400:.1f} days old: run {_PLANS[each.kind]} again."
            for each, age in ages
            if age.total_seconds() > self._table.max_age
        ]

    def beam_uncertainties(self, places: list[str]) -> dict[str, float]:
        """The 2σ of the bench's parameters with these spots, before any witness."""
        spots = [
            self._values("spot", place).get("uncertainty", self._table.spot_uncertainty)
            for place in places
        ]
        zero = self._values("zero").get("uncertainty")
        return {
            "spot_scale": max(spots),
            "offset_scale": self._values("offset map").get(
                "uncertainty", self._table.offset_uncertainty
            ),
        } | ({"zero_x": zero, "zero_y": zero} if zero else {})

    def applied_to(
        self, sample: Sample, places: list[str], *, with_reference: bool = True
    ) -> tuple[Sample, list[str]]:
        """The sample with what is known of the bench and the film, and what to warn of.

        What the sample's own bench table states, or fits, is left as it is.
        """
        bench, warnings = sample.bench, self.stale()
        default = type(bench)().parameters()
        stated = {*bench.uncertainty, *bench.fit, *bench.constraints} | {
            k for k, v in bench.parameters().items() if v != default.get(k)
        }
        sample = with_beam_uncertainties(sample, self.beam_uncertainties(places))
        reference = self._values("reference") if with_reference else {}
        if not reference:
            return sample, warnings

        film, found = sample.layers[0], {entry["name"]: entry for entry in reference["parameters"]}
        is_same_film = film.name == reference["film"]["name"] and all(
            film.parameters().get(key) == value
            for key, value in reference["film"]["nominal"].items()
        )
        if not is_same_film:
            warnings.append(
                f"The witness's film was not used, since {film.name} is described differently here."
            )
        taken: dict[str, dict[str, Any]] = {"bench": {}, film.name: {}}
        for name, entry in found.items():
            owner, _, key = name.rpartition(".")
            is_free = (
                key not in stated
                if owner == "bench"
                else is_same_film and key not in (*film.fit, *film.constraints)
            )
            if is_free:
                taken[owner][key] = entry

        def updated(table: Any, entries: dict[str, Any]) -> Any:
            widths = {key: entry["uncertainty"] for key, entry in entries.items()}
            values = {key: entry["value"] for key, entry in entries.items()}
            return table.replace(uncertainty=table.uncertainty | widths, **values)

        names, used = (
            list(found),
            {entry["name"] for entries in taken.values() for entry in entries.values()},
        )
        correlations = [c for c in sample.correlations if not used & set(c.between)] + [
            Correlation(between=(first, second), coefficient=reference["correlations"][i][j])
            for i, first in enumerate(names)
            for j, second in enumerate(names[:i])
            if {first, second} <= used
        ]
        layers = (updated(film, taken[film.name]), *sample.layers[1:])
        return sample.replace(
            layers=layers, bench=updated(sample.bench, taken["bench"]), correlations=correlations
        ), warnings

"""A bench's state in words."""

from collections.abc import Callable
from typing import Any

from ..core import BoSpsError, with_prefix


def _source(source: Any, setting: Any, unit: str, digits: int = 4) -> str:
    switch = source.enabled
    words = ["ON" if switch.get() else "off"] if switch.is_available else ["has no switch"]
    if setting.is_available:
        words.append(with_prefix(setting.get(), unit, digits))
    return ", ".join(words)


def _spot(spot: Any) -> str:
    if (place := spot.place) is None:
        return "not known"
    x, y = (1e6 * radius for radius in spot.radii_of(place))
    if place.name in spot.measured:
        return f"{place.name!r}, measured as {x:.2f} × {y:.2f} µm"
    return f"{place.name!r}, nominally {x:g}{f' × {y:g}' * (x != y)} µm"


def _position(plane: Any, digits: int) -> str:
    return "({}, {}) µm".format(*(f"{each:z.{digits}f}" for each in plane.position))


def states(bench: Any) -> dict[str, str]:
    """By part. An instrument that fails has its error for a state."""
    questions: dict[str, Callable[[], str]] = {
        "pump": lambda: _source(bench.pump, bench.pump.power, "W"),
        "probe": lambda: _source(bench.probe, bench.probe.current, "A"),
        "generator": lambda: _source(bench.generator, bench.generator.frequency, "Hz", 7),
        "offset": lambda: _position(bench.offset, 2),
        "spot": lambda: _spot(bench.spot),
    }
    if bench.sample_stage is not None:
        questions["stage"] = lambda: _position(bench.sample_stage, 1)
    found = {}
    for name, ask in questions.items():
        try:
            found[name] = ask()
        except BoSpsError as error:
            found[name] = str(error)
    return found | ({"lacks": ", ".join(bench.lacks)} if bench.lacks else {})

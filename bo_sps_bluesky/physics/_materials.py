"""Room-temperature properties that a layer can take by name."""

from dataclasses import dataclass, field

from ..core import InputError, suggest

ROOM_TEMPERATURE = 295.0
"""Kelvin, at which the table holds."""

_NOMINAL = "nominal: a typical room-temperature value, to be checked for your specimen"
_FILM = "nominal: films conduct less than the bulk metal, so measure yours"
_FLUID = "nominal: the pure fluid at 295 K and 1 atm, as computed by CoolProp 8.1"
_PAPER = "arXiv 2406.03131, section 3.1"


@dataclass(frozen=True)
class Material:
    """An entry of the materials table.

    Parameters
    ----------
    values : dict
        Conductivities in W/(m K) and C in J/(m³ K), at 295 K, by a layer's keys.
    source : str
        Where they come from. It begins with "nominal" unless they are a publication's.
    uncertainty : dict
        For each value, the fraction (2σ) by which a specimen may be expected to differ.

    Examples
    --------
    >>> MATERIALS["water"].values["k"], MATERIALS["water"].uncertainty["k"]
    (0.601, 0.02)
    """

    values: dict[str, float]
    source: str
    uncertainty: dict[str, float] = field(default_factory=dict)


def _entry(source: str, k_spread: float, C_spread: float, **values: float) -> Material:
    return Material(values, source, {key: C_spread if key == "C" else k_spread for key in values})


# Heat capacity hardly depends on how a specimen was made, and conductivity does.
MATERIALS = {
    "Al": _entry(_FILM, 0.3, 0.03, k=170.0, C=2.44e6),
    "Au": _entry(_FILM, 0.3, 0.03, k=180.0, C=2.49e6),
    "Pt": _entry(_FILM, 0.4, 0.03, k=35.0, C=2.85e6),
    "Ti": _entry(_FILM, 0.5, 0.03, k=10.0, C=2.36e6),
    "air": _entry(_FLUID, 0.03, 0.05, k=0.026, C=1200.0),
    "water": _entry(_FLUID, 0.02, 0.01, k=0.601, C=4.17e6),
    "ethanol": _entry(_FLUID, 0.05, 0.03, k=0.164, C=1.90e6),
    "PMMA": _entry(_NOMINAL, 0.1, 0.1, k=0.19, C=1.65e6),
    "fused silica": _entry(_NOMINAL, 0.02, 0.02, k=1.38, C=1.63e6),
    "borosilicate glass": _entry(_NOMINAL, 0.08, 0.08, k=1.15, C=1.72e6),
    "soda-lime glass": _entry(_NOMINAL, 0.1, 0.1, k=1.0, C=2.0e6),
    "BK7": _entry(_NOMINAL, 0.08, 0.1, k=1.1, C=2.05e6),
    "quartz": _entry(_PAPER, 0.05, 0.03, kc=10.8, ka=6.4, C=1.94e6),
    "sapphire": _entry(_NOMINAL, 0.15, 0.03, k=35.0, C=3.06e6),
    "silicon": _entry(_NOMINAL, 0.1, 0.02, k=142.0, C=1.65e6),
    "germanium": _entry(_NOMINAL, 0.1, 0.03, k=58.0, C=1.70e6),
    "GaAs": _entry(_NOMINAL, 0.2, 0.03, k=46.0, C=1.74e6),
    "MgO": _entry(_NOMINAL, 0.15, 0.03, k=52.0, C=3.29e6),
    "SrTiO3": _entry(_NOMINAL, 0.15, 0.03, k=11.0, C=2.74e6),
    "CaF2": _entry(_NOMINAL, 0.1, 0.04, k=9.7, C=2.75e6),
    "graphite": _entry(_NOMINAL, 0.25, 0.03, kr=1900.0, kz=6.0, C=1.6e6),
    "diamond": _entry(_NOMINAL, 0.25, 0.03, k=2000.0, C=1.78e6),
}


def find_material(text: str) -> str:
    """The table's name for what a user has typed."""
    name = next((name for name in MATERIALS if name.lower() == text.lower()), None)
    if name is None:
        raise InputError(f"material: unknown {text!r:.60}: {suggest(text, MATERIALS)}")
    return name


def still_air(temperature: float | None) -> tuple[float, float]:
    """k and C at 1 atm, by Sutherland's law for an ideal gas: to 6 % from 100 to 1000 K."""
    ratio, air = (temperature or ROOM_TEMPERATURE) / ROOM_TEMPERATURE, MATERIALS["air"].values
    sutherland = 160 / ROOM_TEMPERATURE
    return air["k"] * ratio**1.5 * (1 + sutherland) / (ratio + sutherland), air["C"] / ratio

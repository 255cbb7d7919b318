"""Room-temperature properties that a layer can take by name."""

from dataclasses import dataclass

_NOMINAL = "nominal: a typical room-temperature value, to be checked for your specimen"
_FILM = "nominal: films conduct less than the bulk metal, so measure yours"
_PAPER = "arXiv 2406.03131, section 3.1"


@dataclass(frozen=True)
class Material:
    """Values in SI units, and where they come from."""

    values: dict[str, float]
    source: str


MATERIALS = {
    "Al": Material({"k": 170.0, "C": 2.44e6}, _FILM),
    "Au": Material({"k": 180.0, "C": 2.49e6}, _FILM),
    "Pt": Material({"k": 35.0, "C": 2.85e6}, _FILM),
    "Ti": Material({"k": 10.0, "C": 2.36e6}, _FILM),
    "PMMA": Material({"k": 0.19, "C": 1.65e6}, _NOMINAL),
    "fused silica": Material({"k": 1.38, "C": 1.63e6}, _NOMINAL),
    "quartz": Material({"kc": 10.8, "ka": 6.4, "C": 1.94e6}, _PAPER),
    "sapphire": Material({"k": 35.0, "C": 3.06e6}, _NOMINAL),
    "silicon": Material({"k": 142.0, "C": 1.65e6}, _NOMINAL),
    "graphite": Material({"kr": 1900.0, "kz": 6.0, "C": 1.6e6}, _NOMINAL),
    "diamond": Material({"k": 2000.0, "C": 1.78e6}, _NOMINAL),
}

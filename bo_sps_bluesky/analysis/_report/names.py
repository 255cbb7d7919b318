"""What a result's names mean, in words and as symbols."""

import re

from ...physics import BenchInputs
from ...physics.internal import BENCH

_MEANINGS = {
    "thickness": "thickness",
    "C": "heat capacity per volume",
    "G": "conductance of the interface to the layer below",
    "k": "conductivity",
    "kr": "conductivity in the plane",
    "kz": "conductivity across the plane",
    "kc": "conductivity along the c-axis",
    "ka": "conductivity across the c-axis",
    "theta": "angle of the c-axis from the surface, towards z",
    "phi": "angle in the surface from x towards y, of the c-axis or else the best conduction",
    "k1": "largest principal conductivity",
    "k2": "middle principal conductivity",
    "k3": "smallest principal conductivity",
    "phi_eff": "direction of the largest effective in-plane conductivity, from x towards y",
    "diffusivity_r": "in-plane diffusivity: the geometric mean of the (effective) in-plane "
    "conductivities, over C",
    "effusivity": "√(C × the conductivity across the plane), which fast heating measures",
    "absorption_depth": "depth over which the light falls by 1/e",
    "probe_absorption_depth": "depth over which the probe's light falls by 1/e",
}
_SYMBOLS = {
    "thickness": "h",
    "theta": r"\theta",
    "phi": r"\varphi",
    "phi_eff": r"\varphi^\mathrm{eff}",
    "effusivity": "e",
    "C": "C",
    "G": "G",
    "k": "k",
}


def split_name(name: str) -> tuple[str, str, str]:
    """The layer, the key and the run of a name such as "Al.G[a]"."""
    found = re.fullmatch(r"(.*?)\.(\w+)(?:\[(.*)\])?", name, re.DOTALL)
    return (found[1], found[2], found[3] or "") if found else ("", name, "")


def meaning_of(name: str) -> str:
    """A parameter or a derived quantity in a few words, or "" if it is none."""
    owner, key, _ = split_name(name)
    if owner == BENCH and key in BenchInputs.model_fields:
        return (BenchInputs.model_fields[key].description or "").partition(";")[0]
    if found := re.fullmatch(r"(k|diffusivity_)([xyz])([xyz])(_eff)?", key):
        kind, i, j, is_effective = found.groups()
        if is_effective:
            return f"k{i}{j} − k{i}z·k{j}z/kzz: what one face sees of k{i}{j}"
        if kind != "k":
            return f"the (effective) k{i}{j} over C"
        return (
            f"conductivity along {i}" if i == j else f"heat flow along {i} from a slope along {j}"
        )
    return _MEANINGS.get(key, "")


def symbol_of(key: str) -> str | None:
    """A key as LaTeX mathematics, if it has a usual symbol."""
    if found := re.fullmatch(r"(k|diffusivity_)([xyz]{2}|[rzca123])(_eff)?", key):
        letter = "k" if found[1] == "k" else r"\alpha"
        return f"{letter}_{{{found[2]}}}" + (r"^\mathrm{eff}" if found[3] else "")
    return _SYMBOLS.get(key)

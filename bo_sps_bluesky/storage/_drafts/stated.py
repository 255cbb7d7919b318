"""The settings that one file states: those on which its name, header and time axis agree."""

from collections.abc import Iterable, Sequence
from typing import cast

from .._jobs.entry import applies
from .._jobs.evidence import tolerance
from .._tables.clues import Clue
from .survey import Survey
from .table import DraftFile, DraftSetting, Origin, missing, spelt

SPOTS = ("spot", "pump_spot", "probe_spot")
_SLOWEST_LASER = 40e6  # Hz. No pump is modulated faster in TDTR


def _listed(clues: Iterable[Clue]) -> str:
    return " and ".join(dict.fromkeys(map(str, clues)))


def clues_about(found: Survey, *keys: str) -> list[Clue]:
    """The user gave the pattern explicitly, so it replaces the other clues."""
    clues = [clue for clue in found.clues if clue.key in keys]
    return [clue for clue in clues if clue.origin == "pattern"] or clues


def _agrees(clue: Clue, value: float) -> bool:
    return clue.allows(value, tolerance(clue.key, value))


def _decided(key: str, clues: Sequence[Clue]) -> DraftSetting | None:
    """The value on which all clues agree. None if there is no clue."""
    if not clues:
        return None
    sure = [clue for clue in clues if clue.value is not None]
    if not sure:
        readings = " or ".join(spelt(key, x) for x in clues[0].values)
        if clues[0].is_about_key and readings:
            return missing(f"{clues[0]} may be {readings}")
        return missing(f"{_listed(clues)} may state it, but the meaning or the unit is not clear")
    # A header has more digits than a name. But it holds the thermometer's reading, which differs
    # from file to file, while the name holds the set point.
    best = min(sure, key=lambda c: (c.origin == "header") == (key == "temperature"))
    value = best.values[0]
    firm = [clue for clue in clues if clue.is_about_key and clue.values]
    if others := [
        c for c in firm if not (_agrees(c, value) or any(_agrees(best, x) for x in c.values))
    ]:
        return missing(f"{_listed([best, *others])} disagree")
    return DraftSetting(spelt(key, value), cast(Origin, best.origin), f"from {_listed(firm)}")


def _frequency(found: Survey) -> DraftSetting | None:
    clues, shown = clues_about(found, "frequency"), found.shown
    if shown is None or shown.periods < 0.95:
        return _decided("frequency", clues)
    margin, value = shown.tolerance * shown.frequency, spelt("frequency", shown.frequency)
    stated = [c for c in clues if c.is_about_key and c.values]
    agreeing = [c for c in stated if c.allows(shown.frequency, max(margin, 0.01 * shown.frequency))]
    if len({c.origin for c in agreeing}) < len({c.origin for c in stated}):
        others = _listed(c for c in stated if c not in agreeing)
        return missing(f"the time axis shows {value}, which disagrees with {others}")
    for clue in agreeing:
        for each in clue.values:
            if abs(each - shown.frequency) <= margin:
                note = f"from {clue}, and the time axis agrees"
                return DraftSetting(spelt("frequency", each), cast(Origin, clue.origin), note)
    if shown.periods != round(shown.periods) and shown.periods < 3.5:
        return _decided("frequency", agreeing) or missing(
            f"the time axis shows about {shown.frequency:.3g} Hz, but the record is too short"
        )
    periods = "one period" if shown.periods == 1 else f"{shown.periods:.4g} periods"
    return DraftSetting(value, "time axis", f"from the time axis, which spans {periods}")


def _offset(found: Survey) -> DraftSetting | None:
    clues = clues_about(found, "x", "y")
    if found.kind.value == "scan":
        clues = [clue for clue in clues if clue.key == "y"]  # x is its first column
    # A header resolves an unclear name, but a sign or a direction in the name may alter it.
    if any(c.origin == "header" and c.value is not None for c in clues):
        clues = [c for c in clues if c.is_about_key]
    elif any(c.value is not None for c in clues):
        clues = [c for c in clues if c.is_about_key or not (c.values or c.origin == "header")]
    if not clues:
        return None
    if unclear := [clue for clue in clues if not clue.values]:
        return _decided("x", unclear)
    parts = [_decided(axis, [clue for clue in clues if clue.key == axis]) for axis in "xy"]
    if doubt := next((part for part in parts if part and part.value is None), None):
        return doubt
    value = [part.value if part else "0 um" for part in parts]
    note = f"from {_listed(clues)}"
    if (
        not parts[1]
        and value[0] != "0 um"
        and "x" not in clues[0].text.lower()
        and clues[0].origin != "pattern"
    ):
        note += ", assumed to be along x"
    return DraftSetting(value, cast(Origin, clues[0].origin), note)


def _sort_out(found: Survey) -> None:
    """Decide which setting a part of the name gives, if the kind or the time axis shows it."""
    shown = found.shown
    if shown and not any(c.key == "frequency" and c.is_about_key for c in found.clues):
        margin = 0.01 * shown.frequency
        hertz = {
            c.text for c in clues_about(found, "frequency") if c.allows(shown.frequency, margin)
        }
        found.clues = [c for c in found.clues if c.key != "temperature" or c.text not in hertz]
    if found.kind.value == "tdtr":
        found.clues = [
            clue._replace(key="repetition_rate")
            if clue.key == "frequency" and (clue.value or 0) >= _SLOWEST_LASER
            else clue
            for clue in found.clues
        ]
    # A bare length is not a radius if something else states the radius.
    if any(clue.key in SPOTS and clue.value for clue in found.clues):
        found.clues = [c for c in found.clues if c.key != "spot" or c.is_about_key]


def _own_settings(found: Survey) -> dict[str, DraftSetting]:
    """What the file itself states."""
    own = {
        key: _decided(key, clues_about(found, key))
        for key in ("repetition_rate", "temperature", *SPOTS)
    }
    own |= {"frequency": _frequency(found), "offset": _offset(found)}
    if own["pump_spot"] and own["probe_spot"]:
        own["spot"] = None
    elif own["spot"] and own["spot"].value:
        own["pump_spot"] = own["probe_spot"] = None
    kind = found.kind.value or "tdtr"
    return {key: each for key, each in own.items() if each and applies(key, kind)}


def stated_settings(found: Survey) -> DraftFile:
    """A file with the settings that it states itself."""
    _sort_out(found)
    return DraftFile(found.file, {"kind": found.kind, **_own_settings(found)}, found.problem)

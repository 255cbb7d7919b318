"""What the titles and comments around a table state: units, a time base, radii, a temperature."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from . import headings
from .headings import HERTZ, METRES, NUMBER, SECONDS

_FILLERS = {"in", "is", "are", "of", "unit", "units", "given", "column", "axis", "values"}
_STEP = (
    r"delta[ _]?[xt]|dt|t ?inc|x ?incr?|(?:x[ _]?)?increment|time[ _]?step|h ?resolution"
    r"|(?:sampl\w+|horizontal|time)[ _]?(?:interval|period)"
)
_START = r"[xt]0|start(?: time)?|[xt][ _]?(?:origin|start|zero)|h ?offset"
_RATE = r"sampl\w+[ _]?(?:rate|frequency)"
_SAMPLES = HERTZ | {
    f"{prefix}{name}": scale
    for prefix, scale in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for name in ("sa/s", "s/s", "sps")
}
_SEPARATORS = re.compile(r"[,;\t\x1f]")


class TimeBase(NamedTuple):
    """The time of the first row, and from row to row, in seconds."""

    start: float
    step: float


def _stated(lines: Sequence[str], key: str) -> Iterator[tuple[float, str]]:
    """Each number that follows a key or stands under it, with its unit."""
    beside = re.compile(
        rf"(?i)(?<![^\W_])(?:{key})(?![^\W_])\s*(?:[(\[]([^)\]]{{1,8}})[)\]])?[\s:=,;\x1f\"]*"
        rf"({NUMBER})(?![\d:/]|[-.]\d)[ ]?([^\s\d,;\x1f\")]{{0,12}})"
    )
    for line, below in zip(lines, [*lines[1:], ""], strict=False):
        # Where commas part the cells, they are no decimal marks.
        is_csv = re.search(r"[^\W\d]\)?\"?,", line) and not re.search(r"[;\t\x1f]", line)
        for match in beside.finditer(line.replace(",", ";") if is_csv else line):
            number = float(match[2].replace(",", ".").replace("−", "-"))
            if math.isfinite(number):
                yield number, (match[3] or match[1] or "").casefold().strip(".")
        for name, cell in zip(_SEPARATORS.split(line), _SEPARATORS.split(below), strict=False):
            is_key = re.fullmatch(key, name.strip(' "'), re.IGNORECASE)
            is_data = re.match(rf"\s*{NUMBER}", below)
            if is_key and not is_data and re.fullmatch(NUMBER, cell.strip(' "')):
                yield float(cell.strip(' "').replace("−", "-")), ""


def _first(lines: Sequence[str], key: str, units: Mapping[str, float]) -> float | None:
    values = (x * units.get(u, 1.0) for x, u in _stated(lines, key) if not u or u in units)
    return next(filter(math.isfinite, values), None)


def time_base(lines: Sequence[str]) -> TimeBase | None:
    """The start and increment that oscilloscopes and LabVIEW write in place of a time column."""
    rate = _first(lines, _RATE, _SAMPLES)
    step = _first(lines, _STEP, SECONDS) or (1 / rate if rate else 0.0)
    return TimeBase(_first(lines, _START, SECONDS) or 0.0, step) if step > 0 else None


def units_for(lines: Sequence[str], role: str, *known: Mapping[str, float]) -> set[str]:
    """The units that notes such as "frequency in kHz" or "units: kHz, deg" give a column."""
    found = set()
    for line in lines:
        # "Frequency (kHz): 200" and "Time: 5 ms" are settings, and say nothing of a column.
        text = re.sub(rf"[(\[][^)\]]*[)\]][\s:=,;]*{NUMBER}", " setting ", line[:200])
        is_list = bool({"unit", "units"} & set(headings.words(text)[:2]))
        text = text if is_list else _SEPARATORS.sub(" next ", text)
        tokens = headings.words(headings.without_values(text, " setting "))
        # Only a frequency is in kHz, so a line with no number needs no subject.
        is_plain = role == "frequency" and not re.search(r"[\d,;\t\x1f]", line)
        subject = None
        for word in tokens:
            if any(word in units for units in known) and (subject == role or is_list or is_plain):
                found.add("mHz" if word == "mhz" and "mHz" in line else word)
            elif word not in _FILLERS:
                subject = headings.ROLES.get(word)
                is_list = is_list and subject in (None, role)
    return found


def radii(lines: Sequence[str]) -> dict[str, float]:
    """The 1/e² radii stated for "pump", "probe" or the "spot" as a whole, in metres."""
    found: dict[str, float] = {}
    for beam in ("pump", "probe", "spot"):
        for size, factor in (("rad(?:ius)?", 1.0), ("diam(?:eter)?", 0.5)):
            key = rf"{beam}[ _]?(?:beam |spot )?(?:1/e\^?[2²] )?{size}"
            key += rf"|(?:{size}|{'w|r' if factor == 1 else 'd'})[ _]?(?:of the )?{beam}"
            for value, unit in _stated(lines, key):
                if unit in METRES and value > 0:
                    found.setdefault(beam, factor * value * METRES[unit])
    return found


def temperature(lines: Sequence[str]) -> float | None:
    """The sample's temperature in kelvin, if one is stated with its unit."""
    other = r"(?i)(?:laser|diode|tec|room|lab|ambient|detector|board|cpu|chiller)[ _]?temp\w*"
    lines = [re.sub(r"(?i)(?<=°) |deg(?:rees?)? ?", "", re.sub(other, "", x)) for x in lines]
    for value, unit in _stated(lines, r"(?:sample_?)?temp(?:erature)?\.?|t(?:_?sample)?"):
        if unit in ("k", "kelvin"):
            return value
        if unit.lstrip("°º") in ("c", "celsius"):
            return value + 273.15
    return None


def modulation(lines: Sequence[str]) -> float | None:
    """The pump's frequency in Hz, if one is stated with its unit."""
    key = r"(?:mod(?:ulation)?|pump|ref(?:erence)?|drive)\.?[ _]?freq(?:uency)?|f_?(?:0|mod)"
    key += r"|(?<![^\W\d] )freq(?:uency)?"
    return next((x * HERTZ[u] for x, u in _stated(lines, key) if u in HERTZ and x > 0), None)

"""What a column's heading says of its role and unit, in any letter case."""

import math
import re
from collections.abc import Mapping


def _spelt(*groups: tuple[str, float | str]) -> dict:
    return {word: meaning for words, meaning in groups for word in words.split()}


ROLES: dict[str, str] = _spelt(
    ("time t binphase bin bins fraction zeit temps tiempo", "time"),
    ("frequency freq f grid frequenz fréquence frecuencia", "frequency"),
    ("offset position pos distance displacement separation", "offset"),
    ("phase theta phi angle θ φ", "phase"),
    ("amplitude amp ampl r magnitude mag", "amplitude"),
    ("signal waveform voltage value", "signal"),
    ("x vin inphase real re", "x"),
    ("y vout quadrature imag im", "y"),
)
SECONDS: dict[str, float] = _spelt(
    ("s sec secs second seconds", 1.0),
    ("ms msec millisecond milliseconds", 1e-3),
    ("us μs usec μsec microsecond microseconds", 1e-6),
    ("ns nsec nanosecond nanoseconds", 1e-9),
    ("ps picosecond picoseconds", 1e-12),
)
DEGREES: dict[str, float] = _spelt(
    ("deg degs degree degrees ° º", 1.0),
    ("rad rads radian radians", 180 / math.pi),
    ("mrad", 0.18 / math.pi),
)
PERIODS: dict[str, float] = _spelt(("fraction period periods cycle cycles", 1.0))
HERTZ: dict[str, float] = _spelt(("hz hertz", 1.0), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9))
METRES: dict[str, float] = _spelt(
    ("m metre metres meter meters", 1.0),
    ("cm", 1e-2),
    ("mm", 1e-3),
    ("um μm micron microns micrometre micrometres micrometer micrometers", 1e-6),
    ("nm", 1e-9),
)
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]?")
_WORD = re.compile(r"[^\W\d_]+|°")


def words(text: str) -> list[str]:
    """The words of a heading. Case folding also makes one letter of µ and μ."""
    return _WORD.findall(text[:200].casefold())


def role(heading: str) -> str | None:
    """What a column holds, if its heading tells."""
    text = re.sub(r"(?i)\bin.phase", "inphase", _BRACKETS.sub(" ", heading[:200]))
    text = re.sub(r"(?i)\bout.of.phase", "quadrature", text)
    roles = [ROLES[word] for word in words(text) if word in ROLES]
    # In "x offset" and "signal phase", the other word decides.
    return next((each for each in roles if each not in ("x", "y", "signal")), [*roles, None][0])


def unit(heading: str, *known: Mapping[str, float]) -> str | None:
    """The last of the known units in a heading. That of a value, as in "R (1 MHz)", is not it."""
    text = re.sub(r"(?<!\w)\d[\d.,]*\s*[^\W\d_]+", " ", heading[:200])
    return next((word for word in reversed(words(text)) if any(word in k for k in known)), None)


def has_brackets(heading: str) -> bool:
    """Whether a heading seems to state a unit."""
    return bool(_BRACKETS.search(heading[:200]))


def split_at_spaces(line: str) -> list[str]:
    """Headings that are separated by spaces, and may contain them: "Time (ms) Signal in V"."""
    headings: list[str] = []
    for piece in re.findall(r"[(\[][^)\]]*[)\]]|[^\s(\[]+", line):
        is_unit = piece.casefold() in (SECONDS | DEGREES | HERTZ | METRES)
        follows_in = bool(headings) and headings[-1].casefold().endswith((" in", " /"))
        if headings and (piece[0] in "([" or is_unit or follows_in or piece.lower() in ("in", "/")):
            headings[-1] += f" {piece}"
        else:
            headings.append(piece)
    return headings

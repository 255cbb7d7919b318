"""Where a file's header says otherwise than the job."""

import math
from collections.abc import Iterator

from ...core import with_prefix
from ...physics import Sample
from ...physics.internal import about_temperature
from .._tables import preamble
from .source import Source


def _radii(source: Source) -> Iterator[str]:
    entry, stated = source.entry, preamble.radii(source.table().notes)
    spot, beams = entry.radii(), [stated[key] for key in ("pump", "probe") if key in stated]
    if entry.spot and spot[0] != spot[1] and (entry.kind != "waveform" or len(beams) == 2):
        pair = " × ".join(with_prefix(radius, "m", 3) for radius in spot)
        yield (
            f"The spot of {entry.file} was taken as an ellipse of {pair}. If those are the two "
            "beams' radii, give them as pump_spot and probe_spot, which take an ellipse too."
        )
    pairs = [(stated.get("pump"), entry.pump_spot), (stated.get("probe"), entry.probe_spot)]
    if len(beams) == 2:  # only their rms counts
        pairs = [(math.sqrt((beams[0] ** 2 + beams[1] ** 2) / 2), spot)]
    pairs.append((stated.get("spot"), spot))
    if any(
        radius and given and abs(math.sqrt(given[0] * given[1]) / radius - 1) > 0.02
        for radius, given in pairs
    ):
        listed = ", ".join(f"{beam} {with_prefix(size, 'm', 3)}" for beam, size in stated.items())
        used = with_prefix(math.sqrt(spot[0] * spot[1]), "m")
        yield (
            f"The header of {entry.file} gives other radii ({listed}) than the job, whose rms of "
            f"{used} was used."
        )


def _temperature(source: Source, sample: Sample) -> Iterator[str]:
    if (stated := preamble.temperature(source.table().notes)) is None:
        return
    if sample.temperature is None:
        yield from (
            f"By the header of {source.entry.file}, {warning[0].lower()}{warning[1:]}"
            for warning in about_temperature(sample, stated)
        )
    elif abs(sample.temperature - stated) > max(1.0, 0.02 * stated):
        yield (
            f"The header of {source.entry.file} gives a temperature of {stated:.0f} K, but the "
            f"job's {sample.temperature:.0f} K was used."
        )


def _frequency(source: Source) -> Iterator[str]:
    stated, given = preamble.modulation(source.table().notes), source.entry.frequency
    if stated and given and abs(given / stated - 1) > 0.01:
        yield (
            f"The header of {source.entry.file} gives a frequency of {with_prefix(stated, 'Hz')}, "
            f"but the job's {with_prefix(given, 'Hz')} was used."
        )


def contradictions(source: Source, sample: Sample) -> list[str]:
    """Warnings, and no refusals: headers are often left over from another measurement."""
    return [*_radii(source), *_temperature(source, sample), *_frequency(source)]

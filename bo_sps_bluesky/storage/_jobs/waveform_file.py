"""A waveform from a table: the unit of its time, and its bins."""

from contextlib import suppress

import numpy as np

from ...core import Array, InputError, to_number, with_prefix
from ...data.internal import FEWEST_BINS
from .._limits import MAX_BINS, check_limit
from .._tables import headings
from .._tables.columns import waveform_columns
from .._tables.headings import DEGREES, PERIODS, SECONDS
from .._tables.table import Column, Table
from .entry import Entry
from .period import Folding, PeriodError, check_repeats, fold

_USUAL_UNITS = ("fraction", "s", "ms", "us", "ns", "deg", "rad")


def frequency_of(table: Table, entry: Entry) -> float:
    """The stated frequency, which an instrument's own record can supply or contradict."""
    if table.settings.get("harmonic", 1) != 1:
        raise InputError("the PWA was zoomed in (harmonic is not 1), and a whole period is needed")
    recorded = table.settings.get("frequency", 0.0)
    if not 0 < recorded <= 1e12:
        return entry.modulation()
    if entry.frequency is not None and abs(entry.frequency / recorded - 1) > 1e-3:
        raise InputError(
            f"frequency: is {with_prefix(entry.frequency, 'Hz')}, but the file records "
            f"{with_prefix(recorded, 'Hz')}"
        )
    return entry.frequency or recorded


def _stated_unit(column: Column, values: Array) -> str | None:
    words = headings.words(column.name)
    counts = bool((values == np.round(values)).all()) and np.diff(np.unique(values)).min() == 1
    if unit := headings.unit(column.name, SECONDS, DEGREES) or headings.unit(column.name, PERIODS):
        return unit
    if "binphase" in words and np.ptp(values) < 7:
        return "rad"
    return "bin" if counts and {"bin", "bins", "index"} & set(words) else None


def _period(unit: str, frequency: float, values: Array) -> float:
    """One period, in a unit."""
    if unit in SECONDS:
        return 1 / frequency / SECONDS[unit]
    if unit == "bin":
        return float(np.ptp(values) + 1)
    return 360 / DEGREES[unit] if unit in DEGREES else 1.0


def _try(unit: str, frequency: float, time: Array, signal: Array, *, is_stated: bool) -> Folding:
    cycles = time / _period(unit, frequency, time)
    is_certain = is_stated and unit not in SECONDS
    folding = fold(cycles, is_certain=is_certain)
    if not is_certain or folding.periods >= 1.1:
        check_repeats(cycles, signal, folding, needs_proof=not is_stated)
    return folding


def _infer_unit(frequency: float, time: Array, signal: Array) -> tuple[str, Folding]:
    """The unit in which the trace is one period or, as its signal shows, several."""
    found: dict[float, tuple[str, Folding]] = {}
    spans = {unit: np.ptp(time) / _period(unit, frequency, time) for unit in _USUAL_UNITS}
    for unit in sorted(spans, key=lambda unit: spans[unit] >= 1.1):
        if spans[unit] >= 1.1 and any(each.periods < 1.1 for _, each in found.values()):
            break  # one period is the plainer reading
        with suppress(PeriodError):
            folding = _try(unit, frequency, time, signal, is_stated=False)
            found.setdefault(float(f"{_period(unit, frequency, time):.9g}"), (unit, folding))
    fitting = list(found.values())
    exact = [each for each in fitting if each[1].misfit < 0.25]
    fitting = exact or [each for each in fitting if each[1].periods < 1.1] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        units = " or ".join(f'"{unit}"' for unit, _ in fitting)
        raise InputError(f"its time column could be in more than one unit: set time_unit = {units}")
    raise InputError(
        f"its time column, from {time[0]:.6g} to {time[-1]:.6g}, does not go with frequency = "
        f"{with_prefix(frequency, 'Hz')} in s, ms, µs, ns, degrees, radians or fractions of the "
        'period: correct frequency or kind, or set time_unit ("bin" for bin numbers)'
    )


def _range_end(end: object, unit: str, frequency: float) -> float:
    """In periods. A bare number is in seconds, degrees or periods, like the column."""
    if isinstance(end, str):
        with suppress(InputError):
            if headings.unit(end.lstrip("0123456789.eE+- "), DEGREES):
                return to_number(end, "degree") / 360
        if headings.words(end.lstrip("0123456789.eE+- ")):
            return to_number(end, "s") * frequency
    return to_number(end, "") * (
        frequency if unit in SECONDS else 1 / 360 if unit in DEGREES else 1
    )


def read_waveform(
    table: Table, entry: Entry, frequency: float, warnings: list[str], *, is_dark: bool = False
) -> tuple[Array, Array]:
    """Bin centres as fractions of the period, and the signal in them."""
    along, reading = waveform_columns(table, entry.columns)
    rows = np.flatnonzero(np.isfinite(along.values))
    if lost := len(along.values) - len(rows):
        warnings.append(f"{lost} of the rows in {entry.file} lack a time, and are left out.")
    rows = rows[np.argsort(along.values[rows], kind="stable")]
    time, signal = along.values[rows], reading.values[rows]
    if len(np.unique(time[np.isfinite(signal)])) < FEWEST_BINS:
        raise InputError(f"a waveform needs readings at {FEWEST_BINS} times or more")
    if max(np.abs(time).max(), np.nanmax(np.abs(signal))) > 1e100:
        raise InputError("it has a number past 1e100, which is no reading")
    evidence = np.zeros_like(signal) if is_dark else signal  # noise alone shows no period
    if unit := entry.time_unit or _stated_unit(along, time):
        try:
            folding = _try(unit, frequency, time, evidence, is_stated=True)
        except PeriodError as error:
            at = f" at frequency = {with_prefix(frequency, 'Hz')}" if unit in SECONDS else ""
            raise InputError(
                f"its time column, in {unit}{at}, {error}: correct "
                f"{'frequency or ' if at else ''}time_unit, or save whole periods"
            ) from None
    else:
        unit, folding = _infer_unit(frequency, time, evidence)
    check_limit(len(folding.time), MAX_BINS, "bins in a period")
    if entry.range:
        try:
            low, high = (_range_end(end, unit, frequency) for end in entry.range)
        except InputError as error:
            raise InputError(f"range: {error}") from None
        size = np.abs(time) / _period(unit, frequency, time)
        signal = np.where((size >= low - 1e-12) & (size <= high + 1e-12), signal, np.nan)
    signal = folding.average(signal)
    if np.isfinite(signal).sum() < FEWEST_BINS:
        cause = "range: leaves" if entry.range else "it has"
        raise InputError(f"{cause} fewer than the {FEWEST_BINS} bins that a waveform needs")
    if np.nanmin(signal) == np.nanmax(signal) and not is_dark:
        raise InputError(f"its signal is {np.nanmin(signal):g} throughout: check columns")
    return folding.time, signal

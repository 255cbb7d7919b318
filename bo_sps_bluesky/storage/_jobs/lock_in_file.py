"""A frequency sweep or an offset scan from a table."""

import numpy as np

from ...core import Array, InputError, to_number
from ...data import Scan, Sweep
from .._limits import MAX_LOCK_IN_POINTS, check_limit
from .._tables import headings
from .._tables.columns import lock_in_columns
from .._tables.headings import DEGREES, HERTZ, METRES
from .._tables.table import Column, Table
from .entry import Entry


def _hertz(column: Column, table: Table, entry: Entry) -> float:
    if entry.frequency_unit:
        return HERTZ[entry.frequency_unit]
    if "mHz" in column.name:
        return 1e-3
    if unit := headings.unit(column.name, HERTZ):
        return HERTZ[unit]
    is_other = headings.has_brackets(column.name) or headings.unit(column.name, DEGREES)
    if is_other or headings.unit(table.caption, HERTZ) not in (None, "hz"):
        heading = column.name or table.caption
        raise InputError(f"the unit in {heading!r:.60} is not plain: set frequency_unit")
    return 1.0


def _metres(column: Column, entry: Entry) -> float:
    if unit := entry.offset_unit or headings.unit(column.name, METRES):
        return METRES[unit]
    # These units are 1000 apart, so at most one puts the scan within reach of the spot.
    reach = float(np.nanmax(np.abs(column.values), initial=0)) / entry.spot[0]
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        if 0.2 <= reach * factor <= 100 and not headings.has_brackets(column.name):
            return factor
    raise InputError('the unit of its offsets is not plain: set offset_unit, as in "um"')


def _degrees(column: Column, table: Table, entry: Entry, warnings: list[str]) -> Array:
    if unit := entry.phase_unit or headings.unit(column.name, DEGREES):
        return column.values * DEGREES[unit]
    if DEGREES.get(headings.unit(table.caption, DEGREES) or "", 1) != 1:
        raise InputError(f"the unit in {table.caption!r:.60} is not plain: set phase_unit")
    if np.nanmax(np.abs(column.values), initial=0) <= 2 * np.pi:
        warnings.append(
            f"The phases in {entry.file} were read as degrees, but are small enough to be "
            'radians: set phase_unit = "deg" or "rad".'
        )
    return column.values


def read_lock_in(table: Table, entry: Entry, warnings: list[str]) -> Sweep | Scan:
    """The rows in range, in ascending order. Anything doubtful is added to `warnings`."""
    column, sizes, angles = lock_in_columns(table, entry.kind, entry.columns)
    is_sweep = entry.kind == "sweep"
    along = column.values * (_hertz(column, table, entry) if is_sweep else _metres(column, entry))
    amplitude = None if sizes is None else sizes.values
    if angles is not None:
        phase = _degrees(angles, table, entry, warnings)
    elif entry.use == "amplitude":
        phase = np.full_like(along, np.nan)
    else:
        raise InputError('it has no column of phases: choose columns, or set use = "amplitude"')
    keep = np.isfinite(along)
    if entry.range:
        try:
            low, high = (to_number(end, "Hz" if is_sweep else "m") for end in entry.range)
        except InputError as error:
            raise InputError(f"range: {error}") from None
        keep &= (np.abs(along) >= low * (1 - 1e-12)) & (np.abs(along) <= high * (1 + 1e-12))
        if keep.sum() < 2:
            raise InputError(
                f"range: keeps {keep.sum()} of the rows. It is [low, high] in magnitude, and a "
                f"bare number is in {'Hz' if is_sweep else 'metres'}"
            )
    in_range = int(keep.sum() + np.isnan(along).sum())
    if entry.use != "amplitude":
        keep &= np.abs(phase) < 1e6
    if entry.use != "phase" and amplitude is not None:
        keep &= np.isfinite(amplitude)
    if left_out := in_range - int(keep.sum()):
        warnings.append(f"{left_out} of the rows in {entry.file} lack a number, and are left out.")
    rows = np.flatnonzero(keep)
    check_limit(len(rows), MAX_LOCK_IN_POINTS, "points")
    rows = rows[np.argsort(along[rows], kind="stable")]
    return _dataset(entry, along[rows], phase[rows], None if amplitude is None else amplitude[rows])


def _dataset(entry: Entry, along: Array, phase: Array, amplitude: Array | None) -> Sweep | Scan:
    """The datasets check the same, but cannot say which key of a job would help."""
    if len(along) < 2:
        raise InputError("it needs at least 2 rows of numbers")
    readings = {"phase": phase, "amplitude": amplitude, "use": entry.use} | entry.beams()
    if entry.kind == "sweep":
        if along.min() <= 0 or along.max() > 1e12:
            raise InputError(
                f"its frequencies run from {along.min():g} to {along.max():g} Hz, which "
                "cannot be: check kind, columns and frequency_unit, or leave rows out with range"
            )
        return Sweep(frequency=along, **readings)
    if np.abs(along).max() > 0.1:
        raise InputError(
            f"its offsets reach {np.abs(along).max():g} m, which cannot be: "
            "check kind, columns and offset_unit"
        )
    return Scan(frequency=entry.modulation(), position=along, **readings)

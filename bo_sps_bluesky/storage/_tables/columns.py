"""Which column of a table is which."""

from collections.abc import Sequence

import numpy as np

from ...core import InputError, suggest
from .headings import role
from .table import Column, Table

_KIND_OF_AXIS = {"frequency": "sweep", "offset": "scan", "time": "waveform"}
_BOOKKEEPING = ("chunk", "timestamp", "size", "countbin")


def _chosen(table: Table, keys: Sequence[int | str]) -> list[Column]:
    found = []
    for key in keys:
        if isinstance(key, int):
            matches = [column for column in table.columns if column.number == key]
        else:
            names = [(column, column.name.casefold()) for column in table.columns]
            wanted = key.strip().casefold()
            matches = [column for column, name in names if name == wanted]
            matches = matches or [column for column, name in names if name.startswith(wanted)]
        if len(matches) != 1:
            choices = [column.name[:60] or str(column.number) for column in table.columns]
            fault = "more than one column" if matches else "no column of numbers"
            raise InputError(f"columns: {key!r:.60} is {fault}: {suggest(str(key), choices)}")
        found += matches
    if len({column.number for column in found}) < len(found):
        raise InputError("columns: one is named twice")
    return found


def _is_row_number(column: Column) -> bool:
    is_unnamed = column.name.lower().strip(".") in ("", "index", "no", "n", "row", "#")
    return is_unnamed and column.values[0] in (0, 1) and bool((np.diff(column.values) == 1).all())


def _candidates(table: Table, kind: str) -> list[Column]:
    columns = [column for column in table.columns if column.name.lower() not in _BOOKKEEPING]
    if len(columns) > 2 and any(column.name for column in columns) and _is_row_number(columns[0]):
        columns = columns[1:]
    if len(columns) < 2:
        raise InputError("it needs two columns of numbers")
    kinds = [_KIND_OF_AXIS.get(role(column.name) or "") for column in columns]
    if kinds[0] and kind not in kinds and "binphase" not in (c.name.lower() for c in columns):
        raise InputError(
            f"its first column is {columns[0].name!r:.60}, but it is listed as a {kind}: "
            f'set kind = "{kinds[0]}", or choose with columns'
        )
    return columns


def _with_role(columns: list[Column], *roles: str) -> list[Column]:
    """The columns that have the first of these roles that any has."""
    by_role = ([column for column in columns if role(column.name) == each] for each in roles)
    return next(filter(None, by_role), [])


def _undecided(columns: list[Column], wanted: str, example: str) -> InputError:
    names = ", ".join(f"{c.number}: {c.name:.30}" for c in columns[:12] if c.name)
    return InputError(
        f"it has {len(columns)} columns{f' ({names})' if names else ''}, and which are {wanted} "
        f"is not plain: choose them, as in columns = {example}. If its commas mark both "
        "decimals and columns, save it with semicolons"
    )


def _checked(*columns: Column | None) -> None:
    for column in columns:
        if column is not None and column.fault:
            raise InputError(column.fault)


def waveform_columns(table: Table, keys: Sequence[int | str] | None) -> tuple[Column, Column]:
    """Time and signal."""
    named = {column.name.lower(): column for column in table.columns}
    if keys:
        time, signal = _chosen(table, keys)
    elif "binphase" in named and "x" in named:
        time, signal = named["binphase"], named["x"]
    else:
        columns = _candidates(table, "waveform")
        times = _with_role(columns, "time", "phase") or columns[:1]
        others = [column for column in columns if column is not times[0]]
        signals = others if len(others) == 1 else _with_role(others, "signal", "amplitude")
        if len(signals) != 1 or (len(times) > 1 and len(columns) > 2):
            raise _undecided(columns, "time and signal", "[1, 2]")
        time, signal = times[0], signals[0]
    _checked(time, signal)
    if "countbin" in named:  # whatever an empty bin holds, it is not a reading
        values = np.where(named["countbin"].values > 0, signal.values, np.nan)
        signal = Column(signal.number, signal.name, values)
    return time, signal


def lock_in_columns(
    table: Table, kind: str, keys: Sequence[int | str] | None
) -> tuple[Column, Column | None, Column | None]:
    """Frequency or offset, amplitude and phase."""
    if keys:
        along, *others = columns = _chosen(table, keys)
    else:
        columns = _candidates(table, kind)
        axes = _with_role(columns, "frequency" if kind == "sweep" else "offset") or columns[:1]
        along = axes[0]
        if role(along.name) in ("amplitude", "phase"):
            raise InputError(f"its first column is {along.name!r:.60}: choose with columns")
        others = [column for column in columns if column is not along]
    amplitudes, phases = _with_role(others, "amplitude"), _with_role(others, "phase")
    x, y = _with_role(others, "x"), _with_role(others, "y")
    if not phases and len(x) == len(y) == 1:
        _checked(along, x[0], y[0])
        amplitude = Column(x[0].number, "amplitude", np.hypot(x[0].values, y[0].values))
        angle = np.degrees(np.arctan2(y[0].values, x[0].values))
        return along, amplitude, Column(y[0].number, "phase (deg)", angle)
    if len(others) <= 2 and len(amplitudes) <= 1 and len(phases) <= 1:
        rest = [c for c in others if not any(c is known for known in amplitudes + phases)]
        phases = phases or rest[-1:]
        amplitudes = amplitudes or [column for column in rest if column is not phases[0]]
    elif len(phases) != 1 or len(amplitudes) > 1:
        axis = "frequency" if kind == "sweep" else "offset"
        raise _undecided(columns, f"{axis}, amplitude and phase", "[1, 2, 3]")
    _checked(along, *amplitudes, *phases)
    return along, next(iter(amplitudes), None), next(iter(phases), None)

"""Finding the numbers and their headings among the rows of a text file or a worksheet."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ...core import InputError
from .._limits import MAX_COLUMNS, MAX_VALUES, check_limit
from . import headings
from .numbers import Decimal, find_decimal, parse, parse_either
from .table import Column, Table

Cells = Callable[[str], list[str]]
_COMMENT = ("#", "%", "//", '"#', '"%')
_SAMPLE = 200
_DRESSED = re.compile(r"\(?[-+]?\d[\d.,]{0,30}(?:[eE][-+]?\d{1,3})? ?[^\d\s]{1,7}")


def is_comment(line: str) -> bool:
    """Whether a line is marked as a comment."""
    return line.lstrip().startswith(_COMMENT)


def sample_of(lines: Sequence[str]) -> list[str]:
    """Lines from all over a file, which are enough to tell its layout."""
    candidates = [line for line in lines if not is_comment(line) and re.search(r"\d", line)]
    return candidates[:: max(len(candidates) // _SAMPLE, 1)]


def _numeric(cells: list[str]) -> tuple[int, ...]:
    values = map(parse_either, cells[: MAX_COLUMNS + 1])
    return tuple(i for i, value in enumerate(values) if value is not None and not math.isnan(value))


def layout_of(sample: list[str], split: Cells) -> tuple[int, list[int]]:
    """How many of these lines are rows of numbers, and in which columns the numbers are."""
    rows = [split(line) for line in sample]
    layouts = [layout for layout in map(_numeric, rows) if len(layout) >= 2]
    if not layouts:
        return 0, []
    counts = Counter(column for layout in layouts for column in layout)
    # A column may be empty in most rows, but one with text in most rows is not of numbers.
    texts = Counter(
        i
        for row in rows
        for i, cell in enumerate(row[: MAX_COLUMNS + 1])
        if i in counts and parse_either(cell) is None
    )
    usual = Counter(layouts).most_common(1)[0][0]
    columns = [i for i, n in counts.items() if i in usual or (n > texts[i] and n > len(rows) / 10)]
    return len(layouts), sorted(columns)


def _is_row(cells: list[str], columns: list[int]) -> bool:
    """A row of data starts with a number. A title may too, but then has fewer or more words."""
    values = [parse_either(cells[i]) for i in columns if i < len(cells)]
    if not values or values[0] is None or math.isnan(values[0]):
        return False
    return len(values) == len(columns) and (None not in values or len(cells) <= columns[-1] + 1)


def _with_damaged_rows(lines: Sequence[str], first: int, split: Cells, columns: list[int]) -> int:
    """The first row may be one line higher, if that has readings and follows the header."""
    if first == 0 or is_comment(lines[first - 1]):
        return first
    cells = split(lines[first - 1])
    if not set(columns[1:]) <= set(_numeric(cells)):
        return first
    follows_header = first > 1 and sum(map(bool, map(headings.role, split(lines[first - 2])))) > 1
    return first - (follows_header or parse_either(cells[columns[0]]) is not None)


def _dressed_columns(rows: list[list[str]], columns: list[int]) -> list[int]:
    """Columns such as "5 kHz" or "(3.2)". Skipping them as notes would shift the others' roles."""
    counts = Counter(
        i
        for row in rows
        for i, cell in enumerate(row[:MAX_COLUMNS])
        if i not in columns and _DRESSED.fullmatch(cell.strip()) and parse_either(cell) is None
    )
    return [i for i, count in counts.items() if count > len(rows) / 2]


def _names(above: list[str], split: Cells, columns: list[int], width: int) -> list[str]:
    """A heading for each cell of a row, from the nearest line that has that many."""

    def divided(line: str) -> list[str]:
        text = line.strip().lstrip("#%/").strip(" ") if is_comment(line) else line
        ways = (
            split(text),
            *(text.split(mark) for mark in "\t;,"),
            re.split(r"\s{2,}", text.strip()),
            headings.split_at_spaces(text),
        )
        for cells in ways:
            cells = [cell.strip().strip('"') for cell in cells]
            if columns[-1] < len(cells) and not any(cells[width:]):
                return cells
        return []

    candidates = [(line, divided(line[:20_000])) for line in reversed(above[-20:])]
    plain = [cells for line, cells in candidates if not is_comment(line)][:3]
    marked = [cells for line, cells in candidates if is_comment(line)][:3]
    for group in (plain, marked):
        for i, cells in enumerate(group):
            if any(map(headings.role, cells)):
                units = group[i - 1] if i else []  # as Origin and oscilloscopes write them
                if len(units) == len(cells) and all(len(each) < 16 for each in units):
                    return [f"{name} ({unit})" for name, unit in zip(cells, units, strict=True)]
                return cells
    return plain[0] if plain else []


def read_grid(lines: Sequence[str], split: Cells, decimal: Decimal | None) -> Table:
    """The table in some lines. Faults name a line by its place among them."""
    sample = sample_of(lines)
    _, columns = layout_of(sample, split)
    rows = (i for i, line in enumerate(lines) if not is_comment(line) and line.strip())
    first = next((i for i in rows if _is_row(split(lines[i]), columns)), None) if columns else None
    if first is None:
        example = f", but lines such as {sample[len(sample) // 2][:60]!r}" if sample else ""
        raise InputError(f"it has no rows with two or more columns of plain numbers{example}")
    first = _with_damaged_rows(lines, first, split, columns)
    check_limit(columns[-1] + 1, MAX_COLUMNS, "columns")
    check_limit(len(columns) * (len(lines) - first), MAX_VALUES, "values")
    sampled = [cells for cells in map(split, sample) if _is_row(cells, columns)]
    sampled = sampled or [split(lines[first])]
    decimal = decimal or find_decimal(
        (place, cells[i]) for cells in sampled for place, i in enumerate(columns)
    )
    width = max(columns[-1] + 1, *(_filled_width(cells) for cells in sampled))
    above = [line for line in lines[:first] if line.strip(" \t,;\x1f")]
    names = _names(above, split, columns, width)
    values, faults = _read_rows(lines, first, split, columns, decimal, set(above))
    found = [
        Column(i + 1, names[i] if names else "", values[:, place], faults.get(place, ""))
        for place, i in enumerate(columns)
    ]
    for i in _dressed_columns(sampled, columns):
        cell = next(cells[i] for cells in sampled if i < len(cells))
        fault = f"column {i + 1} has cells such as {cell[:40]!r}, which are not plain numbers"
        name = names[i] if i < len(names) else ""
        found.append(Column(i + 1, name, np.full(len(values), np.nan), fault))
    found.sort(key=lambda column: column.number)
    return Table(found, caption="" if names or not above else above[-1][:200])


def _filled_width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _read_rows(
    lines: Sequence[str],
    first: int,
    split: Cells,
    columns: list[int],
    decimal: Decimal,
    above: set[str],
) -> tuple[np.ndarray, dict[int, str]]:
    values, faults = array("d"), dict[int, str]()
    footer = ""
    for number in range(first, len(lines)):
        line = lines[number]
        if not line or is_comment(line) or line in above:  # joined files repeat their header
            continue
        cells = split(line)
        if decimal == "." and not footer and "_" not in line:
            try:  # nearly every row, at a third of the cost
                values.extend([float(cells[i]) for i in columns])
                continue
            except (ValueError, IndexError):
                pass
        row = [parse(cells[i], decimal) if i < len(cells) else math.nan for i in columns]
        is_blank = all(value is None or math.isnan(value) for value in row)
        if is_blank and columns[0] not in _numeric(cells):
            if None in row:
                footer = footer or f"line {number + 1} is text among the numbers: {line[:40]!r}"
            continue
        if footer:
            raise InputError(f"{footer}. Start it with # if it is a comment")
        for place, value in enumerate(row):
            if value is None and place not in faults:
                cell = cells[columns[place]].strip()
                mark = f' with decimal = "{decimal}"' if parse_either(cell) is not None else ""
                faults[place] = f"line {number + 1}: {cell[:40]!r} is not a number{mark}"
            values.append(math.nan if value is None else value)
    if not values:
        raise InputError(f'it has no numbers with decimal = "{decimal}"')
    table = np.array(values).reshape(-1, len(columns))
    return np.where(np.isfinite(table), table, np.nan), faults

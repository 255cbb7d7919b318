"""Tables in text files, with any separator."""

import csv
import re
from functools import partial

from ...core import InputError, decode_text
from .._limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES, check_limit
from .grid import Cells, layout_of, read_grid, sample_of
from .labone import tables_from_field_rows
from .numbers import Decimal, parse_either
from .table import Table

_SEPARATORS = (";", "\t", ",", " ", "|")  # on a tie the earlier wins: "1,5;2,5" has two numbers
_REMARK = re.compile(r" (?:#(?![A-Z/0]+[!A])|%).*")
_LONGEST_LINE = 4_000_000


def _split(separator: str, line: str) -> list[str]:
    if ("#" in line or "%" in line) and line.lstrip()[:1] in "+-.0123456789":
        line = _REMARK.sub("", line)
    if '"' in line:
        try:
            rows = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
            return next(rows)[: MAX_COLUMNS + 2]
        except csv.Error:
            return [line]
    return line.split(None if separator == " " else separator, MAX_COLUMNS + 1)


def _garbled_cells(sample: list[str], split: Cells) -> int:
    """The usual number, in a line, of cells that have digits and are yet no number."""
    counts = sorted(
        sum(parse_either(c) is None and any(map(str.isdigit, c)) for c in split(line)[:MAX_COLUMNS])
        for line in sample
    )
    return counts[len(counts) // 2] if counts else 0


def _find_separator(lines: list[str]) -> Cells:
    sample = [line[:20_000] for line in sample_of(lines)]
    splitters: list[Cells] = [partial(_split, separator) for separator in _SEPARATORS]
    scores = [layout_of(sample, split)[0] for split in splitters]
    # A title can pass for numbers under the wrong separator, so a near tie is a tie.
    likely = [s for s, n in zip(splitters, scores, strict=True) if n >= 0.6 * max(scores)]
    return min(likely, key=lambda split: _garbled_cells(sample, split))


def split_lines(raw: bytes) -> list[str]:
    """The lines of a text file that is within the limits."""
    text = decode_text(raw).rstrip("\x1a\0\n")  # old programs mark or pad the end
    if "\0" in text:
        raise InputError("it is not text, xlsx, MAT or HDF5")
    check_limit(text.count("\n"), MAX_ROWS, "rows")
    check_limit(max(map(text.count, ",;\t|")), MAX_VALUES, "values")
    lines = text.split("\n")
    check_limit(max(map(len, lines)), _LONGEST_LINE, "characters in a line")
    return lines


def read_text(raw: bytes, decimal: Decimal | None) -> list[Table]:
    """The tables of a text file: one, unless LabOne wrote it."""
    lines = split_lines(raw)
    if tables := tables_from_field_rows(lines, decimal):
        return tables
    return [read_grid(lines, _find_separator(lines), decimal)]

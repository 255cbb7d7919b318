"""The files of a folder that may hold data, each surveyed."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core import InputError, is_of_kind
from .._jobs.paths import natural_order
from .._limits import MAX_DATA_TABLES, read_bytes
from .._tables import headings
from .._tables.data_file import read_table
from .._tables.names import hyphen_among, read_name, read_path
from .._tables.table import Table
from .options import Options
from .pattern import Pattern
from .survey import Survey, survey

_NO_DATA = re.compile(
    r"(?i)\.(?:toml|png|jpe?g|gif|bmp|tiff?|svg|eps|pdf|html?|md|docx?|pptx?|py|ipynb|m|fig|opju?"
    r"|zip|gz|7z|ini|ya?ml|xml|jsonl?|log|db|lnk|exe|bak)$"
)
_DATA = re.compile(r"(?i)\.(?:csv|tsv|dat|lvm|xlsx?|mat|h5|hdf5|np[yz]|tdms)$")
_FEWEST_ROWS = 8
_MOST_FILES = 10 * MAX_DATA_TABLES  # with backgrounds, pump records and pictures


def _names(folder: Path, skipped: dict[str, str]) -> list[str]:
    def refused(error: OSError) -> None:
        skipped[os.path.relpath(error.filename, folder)] = f"cannot be read: {error.strerror}"

    names = []
    for root, folders, files in os.walk(folder, onerror=refused):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        inside = Path(root).relative_to(folder)
        names += [(inside / x).as_posix() for x in files if not x.startswith((".", "~$"))]
        if len(names) > _MOST_FILES:
            raise InputError(
                f"{folder}: it has more than {_MOST_FILES:,} files: draft a smaller folder"
            )
    return sorted(names, key=natural_order)


def _why_no_measurement(table: Table) -> str:
    first = table.columns[0].name
    if "temp" in first.lower() or (first[:1] == "T" and headings.role(first) == "other"):
        return "it is a table over temperature"
    return ""


class Surveyor:
    """Reads each file of a folder once."""

    def __init__(self, folder: Path, options: Options, pattern: Pattern | None) -> None:
        if not folder.is_dir():
            raise InputError(
                f"{folder}: {'is not a folder' if folder.exists() else 'no such folder'}"
            )
        self.folder, self._options, self._pattern = folder, options, pattern
        self.skipped: dict[str, str] = {}
        self.unmatched: list[str] = []
        """The files that the pattern does not match."""
        self._names = _names(folder, self.skipped)
        self._hyphen = hyphen_among(self._names)
        own = read_name(f"{folder.resolve().name}.dir").clues
        keys = [clue.key for clue in own if clue.is_about_key]
        self._of_folder = [c for c in own if c.value is not None and keys.count(c.key) == 1]

    def _named(self, file: str) -> Survey:
        clues, rest = (self._pattern and self._pattern.read(file)) or ([], file)
        name = read_path(rest, self._hyphen)
        clues += name.clues
        keys = {clue.key for clue in clues}
        keys |= {"x", "y"} if keys & {"x", "y"} else set()
        return Survey(file, clues + [c for c in self._of_folder if c.key not in keys], name.rest)

    def _surveyed(self, file: str) -> Survey | str:
        """Survey a file, or give the reason to leave it out."""
        if _NO_DATA.search(file):
            return "it is not a data file"
        if any("\ud800" <= letter <= "\udfff" or letter == "\\" or letter < " " for letter in file):
            return "its name cannot be written in a job file: rename it"
        found = self._named(file)
        given = {key: checked for key, (_, _, checked) in self._options.of(file).items()}
        try:
            raw = read_bytes(self.folder / file)
            if is_of_kind(raw, "export") or is_of_kind(raw, "table of results"):
                return "it is an export of bo-sps, and needs no job"
            sheet, decimal, record = map(given.get, ("sheet", "decimal", "record"))
            table = read_table(raw, sheet, decimal, record, is_sampled="time_step" in given)
        except InputError as error:
            # A measurement that cannot be read must stop the fit, but a page of notes must not.
            if not (
                _DATA.search(file)
                or any(c.origin == "name" and c.value for c in read_name(file).clues)
            ):
                return "it contains no table of numbers that can be read"
            found.problem = str(error)
            return found
        if reason := _why_no_measurement(table):
            return reason
        with np.errstate(all="ignore"):
            survey(found, table, given)
        if found.kind.value is None and len(table.columns[0].values) < _FEWEST_ROWS:
            return "it has only a few rows, and no headings of a measurement"
        return found

    def surveys(self, excluded: set[Path]) -> Iterator[Survey]:
        """One for each data file. The sample's own tables are `excluded`."""
        for file in self._names:
            if excluded and (self.folder / file).resolve() in excluded:
                continue
            if isinstance(found := self._surveyed(file), str):
                self.skipped[file] = found
                continue
            if self._pattern and not self._pattern.read(file):
                self.unmatched.append(file)
            yield found

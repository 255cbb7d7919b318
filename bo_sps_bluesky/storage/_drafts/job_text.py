"""The text of a drafted job."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from ...core import decode_text, printable, read_toml
from ...physics import Sample
from ...physics.internal import with_files_located
from .._jobs.unfilled import MARK
from .table import DraftFile

_PATHS = ("background", "pump", "reference")
_HEAD = f"""\
# A job drafted by bo-sps. The comment after each value says where it came from.
# Check the values, and replace each "{MARK}". Then run: bo-sps fit THIS_FILE
"""
_SEAL = "# Checksum of the unedited draft: "
_STACK = f"""\
# The sample, from the top layer down. Give each value with its unit.
name = "sample"

[[layer]]
name = "film"  # the metal transducer
material = "{MARK}"  # such as "Al" or "Au", for k and C from the table; or give k and C instead
thickness = "{MARK}"  # such as "100 nm"
G = "100 MW/(m^2 K)"  # conductance to the layer below: a starting value, since it is fitted
uncertainty = {{ thickness = "5 %" }}  # assumed: the 2 sigma of your measurement of the thickness
fit = ["G"]

[[layer]]
name = "substrate"
k = "{MARK}"  # a starting value, such as "10 W/(m K)". For a crystal, give kr and kz instead
C = "{MARK}"  # volumetric heat capacity, such as "1.6 MJ/(m^3 K)"
uncertainty = {{ C = "3 %" }}  # assumed: the 2 sigma of that heat capacity
fit = ["k"]

[bench]  # assumed: the 2 sigma of the spot radii and of the offsets
uncertainty = {{ spot_scale = "2 %", offset_scale = "0.5 %" }}
"""


def _relative(path: Path, folder: Path) -> str:
    path = path.parent.resolve() / path.name
    with suppress(ValueError):  # on Windows there is no relative path from one drive to another
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    return path.as_posix()


def _toml(value: Any) -> str:
    """On one line."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


class SampleText:
    """The first part of a job. A sample file is copied with its comments, if possible."""

    def __init__(self, sample: Sample | str | os.PathLike[str] | None) -> None:
        self.path = None if sample is None or isinstance(sample, Sample) else Path(sample)
        self.sample = (
            sample if sample is None or isinstance(sample, Sample) else Sample.load(sample)
        )
        self._content: dict[str, Any] = {}
        self._text: str | None = _STACK if sample is None else None
        if isinstance(sample, Sample):
            self._content = sample.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        elif self.path:
            self._content = read_toml(self.path)
            if self._content.pop("data", None) is None and self.path.is_file():
                self._text = decode_text(self.path.read_bytes())

    def _layers(self) -> list[dict[str, Any]]:
        layers = self._content.get("layer", []) if self.path else []
        return [with_files_located(x, self.path.parent) for x in layers] if self.path else []

    def files(self) -> list[Path]:
        """The sample file, and the tables over temperature that it names."""
        tables = [x for layer in self._layers() for x in layer.values() if isinstance(x, Path)]
        return [self.path, *tables] if self.path else []

    def text(self, folder: Path) -> str:
        """For a job that is saved in this folder."""
        layers = [
            {key: _relative(x, folder) if isinstance(x, Path) else x for key, x in layer.items()}
            for layer in self._layers()
        ]
        content = self._content | ({"layer": layers} if layers else {})
        text = self._text if self._text and content == self._content else tomli_w.dumps(content)
        source = f"# The sample, copied from {printable(self.path.name)}.\n" if self.path else ""
        return f"{source}{text.rstrip()}\n"


def _table(file: DraftFile, prefix: str) -> Iterator[str]:
    yield "\n[[data]]"
    yield f"file = {_toml(prefix + file.file)}"
    if file.problem:
        yield f"# PROBLEM: {printable(file.problem)}"
    for key, setting in file.settings.items():
        if setting.value is None:
            yield f'{key} = "{MARK}"  # MISSING: {printable(setting.note)}'
        else:
            value = prefix + setting.value if key in _PATHS else setting.value
            yield f"{key} = {_toml(value)}  # {printable(setting.note)}"


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def job_text(
    sample: SampleText,
    files: Sequence[DraftFile],
    skipped: Mapping[str, str],
    data_folder: Path,
    job_folder: Path,
) -> str:
    """The whole job, with paths from the folder that it will be saved in."""
    way = _relative(data_folder.resolve(), job_folder)
    prefix = "" if way == "." else f"{way}/"
    lines = [line for file in files for line in _table(file, prefix)]
    left_out = [f"# Left out: {printable(name)}: {printable(why)}" for name, why in skipped.items()]
    text = "\n".join([_HEAD, sample.text(job_folder).rstrip(), *lines, "", *left_out[:200], ""])
    return f"{text}{_SEAL}{_checksum(text)}\n"


def is_unedited_draft(path: Path) -> bool:
    """Whether replacing a file would lose nothing that the user typed."""
    with suppress(OSError, ValueError):
        text, _, checksum = decode_text(path.read_bytes()).rpartition(_SEAL)
        return bool(re.fullmatch(_checksum(text) + r"\s*", checksum))
    return False

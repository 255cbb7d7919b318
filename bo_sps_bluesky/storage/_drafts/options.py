"""The values that the user gives for all files, or for those with some text in their names."""

import re
from collections.abc import Mapping
from typing import Any

from ...core import InputError
from .._jobs.entry import Entry, applies

_KINDS = ("waveform", "sweep", "scan", "tdtr")


def _checked(key: str, value: Any) -> Any:
    """The value as an entry holds it, in SI units."""
    kind = next(kind for kind in ("tdtr", *_KINDS) if applies(key, kind))
    is_beam = key in ("pump_spot", "probe_spot")
    others = {"pump_spot": 1e-5, "probe_spot": 1e-5} if is_beam else {"spot": 1e-5}
    return getattr(Entry.from_dict({"file": "a", "kind": kind, **others, key: value}), key)


def _plain(value: Any) -> Any:
    """The value in a form that TOML can store."""
    if hasattr(value, "magnitude"):
        return f"{value.magnitude} {value.units}"
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


class Options:
    """Keys of a [[data]] table. Each is checked before any file is read."""

    def __init__(self, shared: Mapping[str, Any]) -> None:
        if "file" in shared:
            raise InputError(
                "file: this key cannot be given, because the files are found in the folder"
            )
        self._values: dict[str, dict[str, tuple[Any, Any]]] = {}
        for key, given in shared.items():
            if given is not None:
                by_label = given if isinstance(given, Mapping) else {"": given}
                self._values[key] = {
                    str(label): (_plain(value), _checked(key, value))
                    for label, value in by_label.items()
                }
        if "spot" in self._values and self._values.keys() & {"pump_spot", "probe_spot"}:
            raise InputError("spot: give it, or pump_spot and probe_spot, but not both")
        self._unused = {(key, label) for key in self._values for label in self._values[key]}

    def of(self, file: str) -> dict[str, tuple[str, Any, Any]]:
        """For each key that a file gets: the label that chose it, the value, and that in SI."""
        found = {}
        for key, by_label in self._values.items():
            labels = [label for label in by_label if not label or _is_in(label, file)]
            if labels:
                label = max(labels, key=len)
                found[key] = (label, *by_label[label])
                self._unused.discard((key, label))
        return found

    def check_used(self) -> None:
        """Raise if a label is in no file's name, since it is then probably mistyped."""
        if unused := sorted(each for each in self._unused if each[1]):
            key, label = unused[0]
            raise InputError(f"{key}: no file has {label!r:.60} in its name")


def _is_in(label: str, file: str) -> bool:
    """5x is not in 2.5x or 15x, and run1 is not in run12."""
    start = r"(?<!\d)(?<!\d[.p])" if label[0].isdigit() else ""
    end = r"(?!\d)" if label[-1].isdigit() else ""
    return bool(re.search(start + re.escape(label) + end, file, re.IGNORECASE))

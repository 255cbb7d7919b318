"""Making runs of the measurements in a job file."""

import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core import InputError, versions
from ...data import FORMAT, Dataset, Measurement, Sweep, Waveform
from .._exports.exchange import read_record
from .._runs.documents import Document, Named
from .._runs.measurement import MICRONS
from .._runs.record import Record
from .job import read_job

_UNITS = {
    "pwa_frequency": "Hz",
    "lockin_frequency": "Hz",
    "lockin_phase": "degree",
    **dict.fromkeys(("spot_x", "spot_y", "offset_x", "offset_y", "lockin_position"), "µm"),
}


def load_records(path: Path, metadata: Document) -> list[Record]:
    """The runs in an exported file or a journal, or new ones for a job file."""
    if (record := read_record(path)) is None:
        return [Record.from_documents(_documents(each, metadata)) for each in read_job(path)]
    if metadata:
        raise InputError(f"{path}: a run keeps its own metadata: leave out {', '.join(metadata)}")
    return [record]


def _readings(dataset: Dataset) -> tuple[str, Document]:
    data: dict[str, Any]
    if isinstance(dataset, Waveform):
        stream = "primary"
        data = {"pwa_time": dataset.time, "pwa_waveform": dataset.signal}
        data |= {"pwa_frequency": dataset.frequency, "pump_waveform": dataset.pump}
    else:
        stream = "sweep" if isinstance(dataset, Sweep) else "scan"
        data = {"lockin_frequency": dataset.frequency, "lockin_phase": dataset.phase}
        data["lockin_amplitude"] = dataset.amplitude
        if not isinstance(dataset, Sweep):
            data["lockin_position"] = dataset.position * MICRONS
    for axis, spot, offset in zip("xy", dataset.spot, dataset.offset, strict=True):
        data |= {f"spot_{axis}": spot * MICRONS, f"offset_{axis}": offset * MICRONS}
    return stream, {key: value for key, value in data.items() if value is not None}


def _setting(dataset: Dataset) -> Document:
    values = {key: getattr(dataset, key, None) for key in ("label", "axes", "duty", "delay", "use")}
    return {key: value for key, value in values.items() if value is not None}


def _declaration(key: str, value: Any) -> Document:
    dtype = "array" if np.ndim(value) else "number"
    declared = {"source": "file", "dtype": dtype, "dtype_numpy": "<f8"}
    return declared | {"shape": list(np.shape(value)), "units": _UNITS.get(key, "")}


def _documents(measurement: Measurement, metadata: Document) -> Iterator[Named]:
    uid, now = str(uuid.uuid4()), time.time()
    start = {
        "uid": uid,
        "time": now,
        "sample": measurement.sample.to_dict(),
        "num_points": len(measurement.datasets),
        "source": measurement.metadata | {"run": measurement.name},
        "bo_sps": {
            "format": FORMAT,
            "kind": "measurement",
            "simulated": False,
            "versions": versions(),
            "warnings": list(measurement.warnings),
            "datasets": [_setting(dataset) for dataset in measurement.datasets],
        },
    }
    if taken := sorted(set(metadata) & set(start)):
        raise InputError(f"the metadata {', '.join(taken)} cannot be set for an imported run")
    yield "start", {"plan_name": "import"} | metadata | start
    counts: dict[str, int] = {}
    for step, dataset in enumerate(measurement.datasets):
        stream, data = _readings(dataset)
        data["step"] = float(step)
        counts[stream] = counts.get(stream, 0) + 1
        keys = {key: _declaration(key, value) for key, value in data.items()}
        descriptor = {"uid": str(uuid.uuid4()), "run_start": uid, "time": now, "name": stream}
        yield "descriptor", descriptor | {"data_keys": keys, "configuration": {}, "hints": {}}
        event = {"descriptor": descriptor["uid"], "seq_num": counts[stream], "time": now}
        yield "event", event | {"data": data, "timestamps": dict.fromkeys(data, now)}
    stop = {"uid": str(uuid.uuid4()), "run_start": uid, "time": now, "exit_status": "success"}
    yield "stop", stop | {"reason": "", "num_events": counts}

"""What a fit needs, from a run of format 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core import InputError
from ...data import IDENTITY, Dataset, Measurement, Scan, Sweep, Waveform, check_axes
from ...physics import Sample
from .._errors import brief
from .._format import check_format
from .._limits import MAX_BINS, MAX_LOCK_IN_POINTS, check_limit
from .._setting import FEWEST_BINS, Setting
from .documents import Document, Named
from .journal import is_interrupted
from .parts import whole_name
from .record import Record
from .stored import read_run

DATA_STREAMS = ("primary", "sweep", "scan")
MICRONS = 1e6


def measurement_from_documents(documents: Iterable[Named]) -> Measurement:
    """The measurement in the (name, document) pairs of one run."""
    return to_measurement(Record.from_documents(documents))


def measurement_from_run(run: Any) -> Measurement:
    """The measurement in a stored run, such as `catalog[-1]`."""
    return to_measurement(read_run(run, DATA_STREAMS))


def to_measurement(record: Record) -> Measurement:
    """The measurement in a run."""
    start = record.start
    name = f"run {start['uid']:.8}"
    if "bo_sps" not in start:
        plan = start.get("plan_name")
        raise InputError(f"{name} ({plan!r:.60}) is not a BO-SPS measurement, so cannot be fitted")
    check_format(start["bo_sps"], name)
    if (kind := start["bo_sps"].get("kind")) != "measurement":
        raise InputError(f"{name} is of the kind {kind!r:.60}: only a measurement can be fitted")
    sample = Sample.from_dict(start.get("sample"), source=f"{name}: sample")
    try:
        datasets, warnings = _datasets(record, sample)
        warnings = [*map(str, start["bo_sps"].get("warnings", ())), *warnings]
        if ending := _unusual_ending(record.stop):
            planned = f" of {start['num_points']}" if start.get("num_points") else ""
            warnings.append(f"The {name} {ending}: it has {len(datasets)}{planned} datasets.")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except KeyError as error:
        raise InputError(f"{name} lacks {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{name} is damaged: {brief(error)}") from None
    if not datasets:
        raise InputError(f"{name} holds no waveform{f': it {ending}' if ending else ''}")
    return Measurement(
        sample=sample,
        datasets=tuple(datasets),
        name=start["uid"][:8],
        uid=start["uid"],
        simulated=bool(start["bo_sps"].get("simulated")),
        warnings=tuple(warnings),
        metadata=start,
    )


def _unusual_ending(stop: Document | None) -> str:
    if not stop:
        return "has not ended"
    if is_interrupted(stop):
        return "was interrupted"
    return {"success": "", "abort": "was aborted"}.get(stop["exit_status"], "failed")


def _final_events(record: Record, steps: list[Document]) -> list[tuple[str, Document, Document]]:
    """Each event's stream, readings and step, less those that were measured again."""
    events = [
        (whole_name(name), event)
        for name, stream in record.streams.items()
        if whole_name(name) in DATA_STREAMS
        for event in stream.events()
    ]
    if len({name for name in record.streams if whole_name(name) in DATA_STREAMS}) > 1:
        events.sort(key=lambda each: each[1]["time"])
    latest = {(stream, event["seq_num"]): event["data"] for stream, event in events}
    by_step = {}
    for (stream, seq_num), data in latest.items():
        index = data.get("step", -1)
        if 0 <= index < len(steps):
            by_step[0, index, ""] = stream, data, steps[int(index)]
        else:
            by_step[1, seq_num, stream] = stream, data, {}
    return [by_step[key] for key in sorted(by_step)]


def _datasets(record: Record, sample: Sample) -> tuple[list[Dataset], list[str]]:
    start = record.start
    # An imported run lists what its files' settings hold beyond the readings.
    imported = start["bo_sps"].get("datasets")
    steps = imported or [
        {"label": step.get("name", "")} for step in (start.get("recipe") or {}).get("step", ())
    ]
    datasets: list[Dataset] = []
    warnings = []
    for number, (stream, data, step) in enumerate(_final_events(record, steps), 1):
        frequency = data["pwa_frequency"] if stream == "primary" else None
        setting = Setting.from_dict(
            {
                "frequency": data["lockin_frequency"] if stream == "scan" else frequency,
                "spot": (data["spot_x"] / MICRONS, data["spot_y"] / MICRONS),
                "offset": (data["offset_x"] / MICRONS, data["offset_y"] / MICRONS),
                "axes": check_axes(start.get("axes") or IDENTITY),
                "duty": None if imported else _duty(data.get("generator_duty", 0.5), sample),
            }
            | step,
            source=f"event {number}",
        )
        dataset = _waveform(data, setting) if stream == "primary" else _lock_in(data, setting)
        if isinstance(dataset, Waveform) and np.isfinite(dataset.signal).sum() < FEWEST_BINS:
            warnings.append(f"Waveform {number} of run {start['uid']:.8} is empty, and left out.")
        else:
            datasets.append(dataset)
    return datasets, warnings


def _duty(generator: float, sample: Sample) -> float | None:
    """The generator's duty cycle, unless the sample's bench table knows the light's better."""
    bench = sample.bench
    is_calibrated = bench.duty != 0.5 and abs(generator - bench.duty) < 0.05
    is_usual = not abs(generator - 0.5) > 1e-9
    return None if is_usual or is_calibrated or "duty" in bench.fit else generator


def _arrays(data: Document, *keys: str) -> list[Any]:
    """The arrays under `keys`, of which the first two must be there."""
    arrays = [
        np.array(data[key], dtype=float) if key in data or key in keys[:2] else None for key in keys
    ]
    shapes = {array.shape for array in arrays if array is not None}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        raise InputError(f"{keys[0]} and {keys[1]} are not lists of the same length")
    return arrays


def _waveform(data: Document, setting: Setting) -> Waveform:
    time, signal, pump = _arrays(data, "pwa_time", "pwa_waveform", "pump_waveform")
    check_limit(len(time), MAX_BINS, "bins")
    known = np.flatnonzero(np.isfinite(time))
    order = known[np.argsort(time[known] % 1.0, kind="stable")]
    return setting.waveform(time[order] % 1.0, signal[order], None if pump is None else pump[order])


def _lock_in(data: Document, setting: Setting) -> Sweep | Scan:
    along = "lockin_frequency" if setting.frequency is None else "lockin_position"
    axis, phase, amplitude = _arrays(data, along, "lockin_phase", "lockin_amplitude")
    check_limit(len(axis), MAX_LOCK_IN_POINTS, "points")
    if setting.frequency is None:
        return setting.sweep(axis, phase, amplitude)
    return setting.scan(axis / MICRONS, phase, amplitude)

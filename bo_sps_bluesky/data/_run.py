"""Building a measurement from a run's header and events."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import InputError
from ..physics import Sample
from ._backgrounds import Taken, with_background
from ._calibration import response_among
from ._datasets import FEWEST_BINS, Dataset, Waveform
from ._events import dataset_from_event, with_settings
from ._findings import Witness
from ._header import RunHeader
from ._keys import Keys, Streams
from ._measurement import Measurement
from ._note import header_from_note
from ._response import with_response

Event = tuple[str, Mapping[str, Any]]
IS_EMPTY = " is empty, and left out."
"""The end of the warning about a waveform that was recorded but has no values."""


def _latest_of_each_step(events: list[Event], header: RunHeader) -> list[int]:
    """The indices of the events that are used, in the recipe's order."""
    by_step = {}
    for place, (stream, data) in enumerate(events):
        step = data.get(Keys.STEP, -1)
        if stream != Streams.BACKGROUNDS:
            by_step[(0, step) if header.has_step(step) else (1, place)] = place
    return [by_step[key] for key in sorted(by_step)]


def _is_empty(dataset: Dataset) -> bool:
    return isinstance(dataset, Waveform) and np.isfinite(dataset.signal).sum() < FEWEST_BINS


def _datasets(events: list[Event], header: RunHeader, name: str) -> tuple[list[Dataset], list[str]]:
    """The datasets with their backgrounds, and any warnings."""

    def read(place: int, called: str) -> Any:
        stream, data = events[place]
        try:
            kind = Streams.WAVEFORMS if stream == Streams.BACKGROUNDS else stream
            return dataset_from_event(data, header, kind)
        except InputError as error:
            raise InputError(f"{name}: {called}: {error}") from None

    dark = [place for place, (stream, _) in enumerate(events) if stream == Streams.BACKGROUNDS]

    def taken(waveform: Waveform, place: int) -> Taken:
        power = events[place][1].get(Keys.PUMP_POWER, 0.0)
        return Taken(waveform, place - bisect_left(dark, place), power)

    backgrounds = [taken(read(place, f"background {n}"), place) for n, place in enumerate(dark, 1)]
    backgrounds = [each for each in backgrounds if not _is_empty(each.waveform)]
    datasets: list[Any] = []
    warnings = []
    for number, place in enumerate(_latest_of_each_step(events, header), 1):
        dataset = read(place, f"event {number}")
        if _is_empty(dataset):
            warnings.append(f"Waveform {number} of {name}{IS_EMPTY}")
        elif isinstance(dataset, Waveform):
            datasets.append(with_background(taken(dataset, place), backgrounds))
        else:
            datasets.append(dataset)
    if header.backgrounds and (bare := sum(each.background is None for each in datasets)):
        warnings.append(f"In {name}, {bare} of {len(datasets)} waveforms lack their background.")
    return datasets, warnings


def _drift(header: RunHeader, events: list[Event], name: str) -> tuple[str, ...]:
    """A warning if the quantity scanned by a series differed from the point's nominal value."""
    label = header.campaign or {}
    readings = np.array([data[Keys.SCANNED] for _, data in events if Keys.SCANNED in data])
    if "max_drift" not in label or np.all(abs(readings - label["point"][0]) <= label["max_drift"]):
        return ()
    worst = readings[np.argmax(abs(readings - label["point"][0]))]
    return (
        f"In {name}, {label['coordinates'][0]} read {worst:g} during the measurement, but the run "
        f"is filed at {label['point'][0]:g}. Measure this point again.",
    )


def _absorbed_power(header: RunHeader, events: list[Event]) -> dict[tuple[float, float], float]:
    largest: dict[tuple[float, float], float] = {}
    for stream, data in events:
        if header.absorptance and stream == Streams.WAVEFORMS and data.get(Keys.PUMP_POWER, 0) > 0:
            spot = data[Keys.SPOT_X] / 1e6, data[Keys.SPOT_Y] / 1e6
            largest[spot] = max(largest.get(spot, 0.0), header.absorptance * data[Keys.PUMP_POWER])
    return largest


def _header(
    start: Mapping[str, Any], events: list[Event], note: str | None, name: str
) -> tuple[RunHeader, bool]:
    """The header, and whether its sample is the real one."""
    spots = [
        (1e-6 * data.get(Keys.SPOT_X, 0), 1e-6 * data.get(Keys.SPOT_Y, 0))
        for stream, data in events
        if stream == Streams.WAVEFORMS and Keys.WAVEFORM in data
    ]
    RunHeader.check_format(start, name)
    if spots and RunHeader.kind_of(start) is None:
        header, planned = header_from_note(note, spots), start.get("num_points")
        return replace(header, planned=planned if isinstance(planned, int) else None), False
    return RunHeader.from_start(start), True


def measurement_from_events(
    start: Mapping[str, Any], events: Iterable[Event], *, ending: str = "", note: str | None = None
) -> Measurement:
    """The measurement in a run, which may be stored or still in progress.

    Parameters
    ----------
    start : dict
        The start document. It may still lack its uid.
    events : iterable of (str, dict)
        Each event's stream and readings, in the order recorded. If a step has several, the last is
        used.
    ending : str, optional
        How the run ended, if it did not end as planned, such as "was aborted".
    note : str, optional
        The configuration reading `Keys.BENCH`, for a run of a plan from another package.

    Returns
    -------
    Measurement
        With the datasets in the order of the recipe.

    Raises
    ------
    InputError
        If the run is not a measurement, holds no data, or has a reading that is not valid.

    Examples
    --------
    >>> from bo_sps_bluesky import Sample
    >>> from bo_sps_bluesky.data import Sweep
    >>> from bo_sps_bluesky.data.internal import event_from_dataset
    >>> start = RunHeader(sample=Sample(layer=[{"name": "glass", "k": 1, "C": 1.6e6}])).to_start()
    >>> event = event_from_dataset(Sweep(frequency=[1e3, 1e4], phase=[-8, -22], spot="5 um"))[:2]
    >>> len(measurement_from_events(start, [event]).datasets)
    1
    """
    uid = start.get("uid")
    name = f"run {uid:.8}" if uid else "the run"
    listed: list[Event] = [(stream, with_settings(data)) for stream, data in events]
    header, described = _header(start, listed, note, name)
    if header.sample is None:
        raise InputError(
            f"{name} is of the kind {header.kind!r:.60}: only a measurement can be fitted"
        )
    found, warnings = _datasets(listed, header, name)
    datasets = tuple(found)
    if not datasets:
        raise InputError(f"{name} holds no waveform{f': it {ending}' if ending else ''}")
    # An adaptive run chooses its steps during the run, and numbers them.
    expected = header.planned or 1 + round(max(data.get(Keys.STEP, -1) for _, data in listed))
    if ending or len(datasets) < expected:
        planned = f" of {expected}" if header.planned or len(datasets) < expected else ""
        warnings.append(
            f"The {name.removeprefix('the ')} {ending or 'is incomplete'}: it has "
            f"{len(datasets)}{planned} datasets."
        )
    if response := response_among(header.calibrations):
        datasets, notes = with_response(datasets, header.sample, response)
        warnings += notes
    is_witness = start.get("plan_name") == Witness.plan  # it does not use an earlier witness
    measurement = Measurement(
        sample=header.sample,
        datasets=datasets,
        name=(uid or "")[:8],
        uid=uid,
        simulated=header.simulated,
        warnings=(*header.warnings, *warnings),
        metadata=RunHeader.restored(start),
        calibrations=tuple(
            each for each in header.calibrations if not (is_witness and each.kind == Witness.kind)
        ),
        described=described,
        drifts=_drift(header, listed, name),
        absorbed_power=_absorbed_power(header, listed),
    )
    with suppress(InputError):  # another plan's `sample` may be anything
        if not described:
            return measurement.with_sample(Sample.from_dict(start.get("sample")))
    return measurement

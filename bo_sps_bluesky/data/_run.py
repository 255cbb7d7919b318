"""From a run's header and events to what a fit needs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core import InputError
from ._datasets import FEWEST_BINS, Dataset, Waveform
from ._events import dataset_from_event
from ._findings import Witness
from ._header import RunHeader
from ._keys import Keys
from ._measurement import Measurement

Event = tuple[str, Mapping[str, Any]]


def _latest_of_each_step(events: Iterable[Event], header: RunHeader) -> list[Event]:
    by_step = {}
    for number, (stream, data) in enumerate(events):
        step = data.get(Keys.STEP, -1)
        by_step[(0, step) if header.has_step(step) else (1, number)] = stream, data
    return [by_step[key] for key in sorted(by_step)]


def measurement_from_events(
    start: Mapping[str, Any], events: Iterable[Event], *, ending: str = ""
) -> Measurement:
    """The measurement in a run, whether it is stored or still being taken.

    Parameters
    ----------
    start : dict
        The start document. It may still lack its uid.
    events : iterable of (str, dict)
        Each event's stream and readings, in the order taken. Of those of one step, the last counts.
    ending : str, optional
        How the run ended if not as planned, such as "was aborted".

    Returns
    -------
    Measurement
        With the datasets in the order of the recipe.

    Raises
    ------
    InputError
        If the run is no measurement, holds no data, or has a reading that cannot be.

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
    header, uid = RunHeader.from_start(start), start.get("uid")
    name = f"run {uid:.8}" if uid else "the run"
    if header.sample is None:
        raise InputError(
            f"{name} is of the kind {header.kind!r:.60}: only a measurement can be fitted"
        )
    datasets: list[Dataset] = []
    warnings = list(header.warnings)
    for number, (stream, data) in enumerate(_latest_of_each_step(events, header), 1):
        try:
            dataset = dataset_from_event(data, header, stream)
        except InputError as error:
            raise InputError(f"{name}: event {number}: {error}") from None
        if isinstance(dataset, Waveform) and np.isfinite(dataset.signal).sum() < FEWEST_BINS:
            warnings.append(f"Waveform {number} of {name} is empty, and left out.")
        else:
            datasets.append(dataset)
    if not datasets:
        raise InputError(f"{name} holds no waveform{f': it {ending}' if ending else ''}")
    if ending:
        planned = f" of {header.planned}" if header.planned else ""
        warnings.append(f"The {name} {ending}: it has {len(datasets)}{planned} datasets.")
    is_witness = start.get("plan_name") == Witness.plan  # which takes nothing from the last one
    return Measurement(
        sample=header.sample,
        datasets=tuple(datasets),
        name=(uid or "")[:8],
        uid=uid,
        simulated=header.simulated,
        warnings=tuple(warnings),
        metadata=dict(start),
        calibrations=tuple(
            each for each in header.calibrations if not (is_witness and each.kind == Witness.kind)
        ),
    )

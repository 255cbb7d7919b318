"""A run's data as a plan sees them, for the plans that fit while they measure."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..data import Measurement, Waveform, check_axes
from ..physics import Sample


def measurement_of(
    start: dict[str, Any], events: Iterable[dict[str, Any]], uid: str | None = None
) -> Measurement:
    """The measurement in a start document and the values that `take_waveform` returned."""
    waveforms = tuple(
        Waveform(
            frequency=event["pwa_frequency"],
            spot=(1e-6 * event["spot_x"], 1e-6 * event["spot_y"]),
            offset=(1e-6 * event["offset_x"], 1e-6 * event["offset_y"]),
            axes=check_axes(start["axes"]),
            time=np.asarray(event["pwa_time"]),
            signal=np.asarray(event["pwa_waveform"]),
            duty=event["generator_duty"],
        )
        for event in events
    )
    return Measurement(
        sample=Sample.from_dict(start["sample"]),
        datasets=waveforms,
        uid=uid,
        simulated=start["bo_sps"]["simulated"],
    )

"""A measurement in the run format, with no devices: quick, and free to misbehave."""

import time
import tomllib

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import numpy as np
from bluesky import RunEngine

from bo_sps_bluesky import Sample
from tests.storage.files import BINS, SAMPLE, TIME, signal


def engine(catalog=None):
    run_engine = RunEngine({}, context_managers=[])
    if catalog is not None:
        catalog.attach(run_engine)
    return run_engine


def noisy(count, seed=0):
    waveforms = signal() + np.random.default_rng(seed).normal(0, 1e-3, (count, BINS))
    waveforms[:, 5] = np.nan
    return list(waveforms)


class Analyser:
    name, parent = "pwa", None

    def __init__(self, configuration):
        self.configuration, self.values = configuration, {}

    @staticmethod
    def _read(values):
        return {key: {"value": value, "timestamp": time.time()} for key, value in values.items()}

    @staticmethod
    def _describe(values):
        kinds = {float: "number", int: "integer", str: "string", np.ndarray: "array"}
        units = {"pwa_waveform": "V", "pwa_frequency": "Hz", "spot_x": "µm"}
        return {
            key: {"source": "test", "dtype": kinds[type(value)], "shape": list(np.shape(value))}
            | {"units": units.get(key, "")}
            for key, value in values.items()
        }

    def read(self):
        return self._read(self.values)

    def describe(self):
        return self._describe(self.values)

    def read_configuration(self):
        return self._read(self.configuration)

    def describe_configuration(self):
        return self._describe(self.configuration)


def metadata(name="silica", **more):
    sample = Sample.from_dict(tomllib.loads(SAMPLE)).replace(name=name)
    ours = {"format": 1, "kind": "measurement", "simulated": True, "warnings": []}
    return {"bo_sps": ours, "sample": sample.to_dict(), "plan_name": "measure"} | more


def measure(waveforms, *, name="silica", readings=None, configuration=None, before=None, **more):
    """`readings` has more values for each event; `before(i)` is called before event i."""
    analyser = Analyser(configuration or {})

    @bpp.run_decorator(md=metadata(name, **more))
    def plan():
        for i, waveform in enumerate(waveforms):
            if before:
                before(i)
            analyser.values = {
                "pwa_waveform": waveform,
                "pwa_time": TIME[: len(waveform)],
                "pwa_frequency": 200.0,
                "step": float(i),
                **dict.fromkeys(("spot_x", "spot_y"), 8.0),
                **dict.fromkeys(("offset_x", "offset_y"), 0.0),
            } | (readings[i] if readings else {})
            yield from bps.trigger_and_read([analyser])

    return plan()


def documents_of(plan):
    documents = []
    engine()(plan, lambda *each: documents.append(each))
    return documents


def assert_holds(measurement, waveforms):
    assert len(measurement.datasets) == len(waveforms)
    for dataset, waveform in zip(measurement.datasets, waveforms, strict=True):
        np.testing.assert_array_equal(dataset.signal, waveform)

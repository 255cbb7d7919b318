"""The time that storing adds to each waveform, against the same run with no catalog.

python -m benchmarks.storage_overhead
"""

import os
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import numpy as np
from bluesky import RunEngine

from bo_sps_bluesky.storage import Catalog

os.environ.setdefault("OPHYD_CONTROL_LAYER", "dummy")
WAVEFORMS, BINS = 40, 1024


def timed_run(catalog: Catalog | None, keep_step: bool) -> tuple[float, float]:
    """Seconds a waveform: from the first event to the last, and until all can be read back."""
    from ophyd import Signal

    rng, marks = np.random.default_rng(0), []
    readings = [Signal(name=f"trace_{i}", value=rng.random(BINS)) for i in range(2)]
    readings += [Signal(name=f"setting_{i}", value=rng.random()) for i in range(10)]

    @bpp.run_decorator()
    def plan() -> Iterator[Any]:
        marks.append(time.perf_counter())
        for _ in range(WAVEFORMS):
            yield from bps.trigger_and_read(readings)
            if catalog is not None and keep_step:
                _ = catalog.client  # which waits for the writer, so nothing is batched
        marks.append(time.perf_counter())

    engine = RunEngine({})
    if catalog is not None:
        catalog.attach(engine)
    began = time.perf_counter()
    (uid,) = engine(plan())
    if catalog is not None:
        _ = catalog[uid]
    return (marks[1] - marks[0]) / WAVEFORMS, (time.perf_counter() - began) / WAVEFORMS


def main() -> None:
    """Print the overheads."""
    with tempfile.TemporaryDirectory() as folder, Catalog(folder) as catalog:
        timed_run(catalog, False)  # imports
        bare, bare_total = timed_run(None, False)
        held, total = timed_run(catalog, False)
        _, unbatched = timed_run(catalog, True)
    print(f"A waveform with no catalog takes {bare * 1e3:.0f} ms. Storing it adds:")
    for what, seconds in (
        ("to the plan, which waits for the journal", held - bare),
        ("in all, when waveforms come at once", total - bare_total),
        ("in all, when each is stored by itself", unbatched - bare_total),
    ):
        print(f"{seconds * 1e3:5.0f} ms ({seconds / bare:4.1f} times) {what}")


if __name__ == "__main__":
    main()

"""Measuring processes to be killed: one is forked for each line on standard input.

Forking from one that has done its imports saves most of the time. Each child opens the catalog
afresh, and so first completes whatever the last one left.
"""

import gc
import os
import sys
import time
from importlib import import_module

from bo_sps_bluesky.storage import Catalog
from tests.storage.runs import engine, measure, noisy

WAVEFORMS = 6
IMPORTED_LATE = (
    *("bluesky_tiled_plugins.exporters", "tiled.server.app", "tiled.catalog.adapter"),
    *("tiled.adapters.zarr", "tiled.adapters.sql", "tiled.client.array", "tiled.client.dataframe"),
    *(
        "bluesky_tiled_plugins.clients.bluesky_run",
        "adbc_driver_sqlite.dbapi",
        "databroker",
        "ophyd",
    ),
)


def say(*words):
    os.write(1, " ".join(map(str, words)).encode() + b"\n")


def measure_until_killed(folder, seed):
    say("pid", os.getpid())
    catalog = Catalog(folder)
    say("open")

    def acquire(index):
        say("done", index)  # waveforms that were finished before this one began
        time.sleep(0.08)

    engine(catalog)(measure(noisy(WAVEFORMS, seed), seed=seed, before=acquire))
    say("done", WAVEFORMS)
    time.sleep(200)


if __name__ == "__main__":
    for module in IMPORTED_LATE:
        import_module(module)
    noisy(1)
    gc.freeze()
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            try:
                measure_until_killed(sys.argv[1], int(line))
            except BaseException:
                sys.excepthook(*sys.exc_info())
            os._exit(1)
        say("ended", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))

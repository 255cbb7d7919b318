"""Refitting a map from a real catalog, with the reading included.

python -m benchmarks.catalog_map [points]
"""

import sys
import tempfile
from functools import partial

from benchmarks.speed import seconds
from bo_sps_bluesky import plans, sim
from bo_sps_bluesky.analysis import Campaign
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.storage import Catalog


def main(points: int) -> None:
    """Measure a map on the simulated bench, then refit it on one core and on two."""
    guess, bench = sim.paper_guess(4), sim.simulated_bench()
    with tempfile.TemporaryDirectory() as folder:
        with Catalog(folder) as catalog:
            bench.use_catalog(catalog)
            plan = plans.map_sample(
                bench, guess, range(points), [0], plans.paper_recipe(4), name="m"
            )
            run_engine(catalog, table=False)(plan)
        for read_only in (True, False):
            with Catalog(folder, read_only=read_only) as catalog:
                refit = partial(Campaign.load, catalog, "m", sample=guess, progress=False)
                refit(executor=2)  # starts the workers
                two, one = (seconds(partial(refit, executor=workers)) for workers in (2, 1))
            stored = "not stored" if read_only else "stored"
            print(
                f"results {stored}: {two / points:.3f} s a point on two cores, "
                f"{one / two:.2f} times faster than one"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)

"""Measuring as a facility does: a plain RunEngine, a baseline and a stock TiledWriter."""

from bluesky import RunEngine
from bluesky.preprocessors import SupplementalData
from bluesky_tiled_plugins import TiledWriter

from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.plans import measure_tensor
from bo_sps_bluesky.storage import Catalog
from tests.devices import lab


def measure_and_fit(bench, baseline, folder, engine=None):
    engine = engine or RunEngine(context_managers=[])
    engine.preprocessors.append(SupplementalData(baseline=baseline))
    with Catalog(folder) as catalog:
        engine.subscribe(TiledWriter(catalog.client))
        (uid,) = engine(measure_tensor(bench, lab.GUESS, lab.RECIPE))
        run, result = catalog[uid], fit(catalog[uid])
        return {
            "error": lab.worst_error(result),
            "quality": result.quality,
            "primary": list(run["primary"].read()),
            "baseline": list(run["baseline"].read()),
            "start": str(dict(run.start)),
            "lacks": bench.lacks,
        }

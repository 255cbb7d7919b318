"""For `ipython --profile-dir=profile_collection`, and for the queue server.

BO_SPS_BENCH names a bench file; without it the bench is simulated.
BO_SPS_CATALOG names the catalog's folder or URL; by default it is beside the profile.
"""

import os
import sys
from pathlib import Path

from bo_sps_bluesky import interactive, sim

_file = os.environ.get("BO_SPS_BENCH")
_catalog = (
    os.environ.get("BO_SPS_CATALOG") or Path(__file__).resolve().parents[2] / "bo-sps-catalog"
)
_bench = sim.open_bench(_file) if _file else sim.simulated_bench()
globals().update(
    interactive.workspace(_bench, _catalog, plots="bluesky_queueserver" not in sys.modules)
)

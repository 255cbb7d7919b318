"""For `ipython --profile-dir=profile_collection`, and for the queue server.

BO_SPS_BENCH names a bench file; without it the bench is simulated.
BO_SPS_CATALOG names the catalog's folder or URL; by default it is beside the profile.
"""

import os
import sys
from pathlib import Path

from bo_sps_bluesky import interactive, sim

_file, _top = os.environ.get("BO_SPS_BENCH"), Path(__file__).resolve().parents[2]
_bench = sim.open_bench(_file) if _file else sim.simulated_bench()
_quartz = _top / "analysis" / "at-cut-quartz.toml"  # what the simulated benches hold
globals().update(
    interactive.workspace(
        _bench,
        os.environ.get("BO_SPS_CATALOG") or _top / "bo-sps-catalog",
        plots="bluesky_queueserver" not in sys.modules,
        example=_quartz if _bench.simulated and _quartz.exists() else None,
    )
)

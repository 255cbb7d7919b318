"""A queue server's startup script, with a plan that lights the pump outside `with_light`."""

import json
import os
from pathlib import Path

import bluesky.plans as bp

from bo_sps_bluesky import plans
from tests.devices import victim

_orders = json.loads(Path(os.environ["VICTIM_ORDERS"]).read_text())
_bench, RE, _line, _report = victim.connect(_orders)


def leave_lit():
    yield from plans.prepare_step(_bench, victim.steps(1, 0.05)[0])
    yield from bp.count([_bench.pwa], 2)
    _report("ended", "")

"""A stock Bluesky scan of the offset, with the light on only while it runs."""

import bluesky.plans as bp

from bo_sps_bluesky.data import Step
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.plans import with_light
from bo_sps_bluesky.sim import simulated_bench

bench = simulated_bench()
setting = Step(frequency="10 kHz", spot="8 um", duration="1 s")
run_engine()(with_light(bp.scan([bench.pwa], bench.offset.x, -20, 20, 9), bench, setting))

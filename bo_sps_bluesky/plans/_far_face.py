"""Probing the far face of a plate, and turning the plate."""

import math

import bluesky.plan_stubs as bps
from bluesky.utils import MsgGenerator
from ophyd import Signal

from ..data import Axes, Step
from ..devices import Bench
from ..devices.internal import Held
from ..physics import Sample
from ..physics.internal import crossing

_REACH = 0.8  # of the plate's thickness, where the signal falls most steeply
_DURATION = 30.0  # s: the signal is several times fainter than an offset's on the front


def far_face_steps(sample: Sample, spot: float, axes: Axes) -> list[Step]:
    """Opposite offsets on the far face, and again with the plate turned if the zero is unknown."""
    seconds, spread = crossing(sample, axes)
    frequency = float(f"{1 / (math.pi * seconds):.1g}")  # heat just diffuses across
    reach = float(f"{max(_REACH * spread, 2 * spot):.2g}")
    offsets = {0: (reach, 0.0), 180: (-reach, 0.0), 90: (0.0, reach), 270: (0.0, -reach)}
    return [
        Step(
            name=f"far face, {'turned, ' * turned}offset at {angle}°",
            frequency=frequency,
            spot=(spot, spot),
            offset=offset,
            duration=max(_DURATION, 10 / frequency),
            probe="back",
            turned=turned,
        )
        for turned in ((False,) if sample.bench.knows_back_zero else (False, True))
        for angle, offset in offsets.items()
    ]


def _change(bench: Bench, signal: Signal, wanted: bool, words: str) -> MsgGenerator[None]:
    if bool(signal.get()) == wanted:
        return
    yield from bps.mv(bench.pump.enabled, 0, bench.probe.enabled, 0)
    if isinstance(signal, Held) and not bench.simulated:
        yield from bps.input_plan(f"The lasers are off. {words}, then press Enter. ")
    yield from bps.mv(signal, int(wanted))


def mount(bench: Bench, *, on_back: bool = False, turned: bool = False) -> MsgGenerator[None]:
    """Bring the probe to a face and the sample to an orientation, in the dark."""
    # The zero must be the same before and after the turn, so the beams are left alone for it.
    words = "Turn the sample by 180° about the beam, and leave the beams as they are"
    yield from _change(bench, bench.sample_turned, turned, words if turned else "Turn it back")
    face = "far" if on_back else "heated"
    yield from _change(bench, bench.probe_on_back, on_back, f"Bring the probe to the {face} face")

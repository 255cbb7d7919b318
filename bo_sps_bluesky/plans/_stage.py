"""Taking the stage off the sample for a calibration, so that nothing else is measured there."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar
from weakref import WeakKeyDictionary

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.utils import Msg, MsgGenerator

from ..core import BoSpsError, InputError
from ..devices import Bench
from ._engine import is_live

_Outcome = TypeVar("_Outcome")
_SAME_PLACE = 1.0  # µm


@dataclass
class _Trip:
    home: tuple[float, float]
    sent_to: tuple[float, float]
    left_at: tuple[float, float] | None = None
    """Once it has ended without the way back."""


_trips: WeakKeyDictionary[Bench, _Trip] = WeakKeyDictionary()


def check_stage(bench: Bench) -> MsgGenerator[None]:
    """Refuse to go on from where a calibration left the stage, until someone has moved it."""
    trip = _trips.get(bench)
    if trip is None or trip.left_at is None or not bench.sample_stage or not (yield from is_live()):
        return
    here = bench.sample_stage.position
    home, *astray = (math.dist(here, each) for each in (trip.home, trip.left_at, trip.sent_to))
    if min(astray) < _SAME_PLACE <= home:
        x, y = trip.home
        raise InputError(
            "a calibration was cut short, and left the stage off the sample. Move it to where it "
            f"belongs: it came from RE(bps.mv(bench.sample_stage, ({x:g}, {y:g})))"
        )
    del _trips[bench]


def and_back(bench: Bench, steps: MsgGenerator[_Outcome]) -> MsgGenerator[_Outcome]:
    """Run steps that move the stage, and bring it back however they end."""
    stage = bench.sample_stage
    if stage is None or not (yield from is_live()):
        return (yield from steps)
    earlier = _trips.get(bench)
    try:
        yield from check_stage(bench)
        home = stage.position
    except InputError:  # so this is the second try, and can finish the first one's trip
        home = earlier.home if earlier else stage.position
    trip = _trips[bench] = _Trip(home, home)

    def noted(message: Msg) -> Msg:
        if message.command == "set" and message.obj is stage:
            trip.sent_to = message.args[0]
        return message

    def come_back() -> MsgGenerator[None]:
        yield from bps.mv(stage, home)
        del _trips[bench]

    try:
        return (yield from bpp.msg_mutator(bpp.finalize_wrapper(steps, come_back), noted))
    finally:
        if _trips.get(bench) is trip:  # a halt skips the way back, and a fault may block it
            trip.left_at = trip.sent_to
            with suppress(BoSpsError):
                trip.left_at = stage.position

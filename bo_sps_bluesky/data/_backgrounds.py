"""Which waveform taken with the probe dark belongs to which taken with it lit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ._datasets import Waveform
from ._recipe import Step

BACKGROUND_SHARE = 0.6
"""A background's averaging time, over the summed time of the waveforms that share it."""


def background_setting(step: Step) -> tuple[Any, ...]:
    """What steps have in common if one background serves them all."""
    distance = float(f"{math.hypot(*step.offset):.2e}")
    return step.frequency, step.spot, step.power, distance, step.probe, step.turned


class Taken(NamedTuple):
    """A waveform, its place in time among a run's events, and the pump's power in W."""

    waveform: Waveform
    order: int
    power: float


def _is_alike(lit: Taken, dark: Taken) -> bool:
    """Stray light follows the pump's frequency, power and path, and not the offset's direction."""
    a, b = lit.waveform, dark.waveform
    return (
        math.isclose(a.frequency, b.frequency, rel_tol=1e-4)
        and math.isclose(lit.power, dark.power, rel_tol=0.02)
        and math.isclose(math.hypot(*a.offset), math.hypot(*b.offset), rel_tol=0.02, abs_tol=5e-7)
        and (a.spot, a.probe, a.axes, len(a.time)) == (b.spot, b.probe, b.axes, len(b.time))
        and bool(np.abs(a.time - b.time).max() < 0.1 / len(a.time))
    )


def with_background(lit: Taken, backgrounds: Sequence[Taken]) -> Waveform:
    """The waveform with the next background of its setting, or else the last before it."""
    alike = [dark for dark in backgrounds if _is_alike(lit, dark)]
    if not alike:
        return lit.waveform
    dark = min(alike, key=lambda each: (each.order < lit.order, abs(each.order - lit.order)))
    return replace(lit.waveform, background=dark.waveform.signal)

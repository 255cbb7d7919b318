"""Matching each waveform with its background, which is recorded with the probe off."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._datasets import Waveform
from ._recipe import Step, setting_of
from ._setting import PLANNED, Setting

BACKGROUND_SHARE = 0.6
"""A background's averaging time, divided by the total time of the waveforms that share it."""


def background_groups(steps: Sequence[Step]) -> list[int]:
    """For each step, the index of the first step with which it can share a background."""
    firsts: dict[int, Setting] = {}
    groups = []
    for number, setting in enumerate(map(setting_of, steps)):
        alike = (n for n, first in firsts.items() if first.matches(setting, share=PLANNED))
        groups.append(next(alike, number))
        firsts.setdefault(groups[-1], setting)
    return groups


class Taken(NamedTuple):
    """A waveform, the number of earlier events that are not backgrounds, and the power in W."""

    waveform: Waveform
    order: int
    power: float

    @property
    def setting(self) -> Setting:
        """As it was read back."""
        data = self.waveform
        return Setting(data.frequency, data.spot, data.offset, data.probe, data.axes, self.power)


def _is_alike(lit: Taken, dark: Taken) -> bool:
    """Stray light follows the pump's frequency, power and path, and the offset's length."""
    a, b = lit.waveform.time, dark.waveform.time
    return (
        lit.setting.matches(dark.setting, "distance")
        and len(a) == len(b)
        and bool(np.abs(a - b).max() < 0.1 / len(a))
    )


def with_background(lit: Taken, backgrounds: Sequence[Taken]) -> Waveform:
    """The waveform with the next backgrounds of its setting, or else the last before it.

    Those that were taken together are averaged over the offset's directions. If the zero is off,
    any one direction has more or less stray light than the others.
    """
    alike = [dark for dark in backgrounds if _is_alike(lit, dark)]
    if not alike:
        return lit.waveform
    nearest = min(alike, key=lambda each: (each.order <= lit.order, abs(each.order - lit.order)))
    signals = [each.waveform.signal for each in alike if each.order == nearest.order]
    return replace(lit.waveform, background=np.ma.masked_invalid(signals).mean(0).filled(np.nan))

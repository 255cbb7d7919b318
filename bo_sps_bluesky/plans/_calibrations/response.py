"""Recording the pump's own waveform through the probe's detector."""

from typing import Any

import bluesky.preprocessors as bpp
import numpy as np
from bluesky.utils import MsgGenerator, plan

from ...core import FitError, InputError, with_prefix
from ...data import Keys, Step, Streams
from ...data.internal import RUNG, Response
from ...devices import Bench
from .._by_hand import check_operator, mount
from .._engine import is_live
from .._runs import check_steps, design_limits, header, lit_run
from .._steps import can_take_backgrounds
from .._stubs import record

_HIGHEST = 9e6  # Hz, as in the default recipe, whose harmonics are then measured directly
_SLOW = 1e5  # Hz
_STRONG = 100  # times a bin's noise
_FEWEST_PERIODS = 20


def _ladder(bench: Bench) -> list[float]:
    limits, generator = design_limits(bench), bench.description.generator
    ladder = [min(_HIGHEST, limits.highest_frequency)]
    while ladder[0] > limits.lowest_frequency and ladder[0] / RUNG >= generator.min_frequency:
        ladder.insert(0, ladder[0] / RUNG)
    if len(ladder) < 2:
        raise InputError("calibrate_response: the generator's frequencies span less than 3 to 1")
    # Droop is not linear, so it cannot be found from harmonics, and needs more closely spaced
    # records.
    return sorted([*ladder, *(hertz / RUNG**0.5 for hertz in ladder[1:] if hertz < _SLOW)])


def widest_spot(bench: Bench) -> tuple[float, float]:
    """This spot warms the sample least, and with the probe off its size does not matter."""
    return max((place.radius for place in bench.spot.places), key=np.prod)


def _in_order(event: dict[str, Any]) -> Any:
    time = np.asarray(event[Keys.TIME])
    known = np.flatnonzero(np.isfinite(time))
    return np.asarray(event[Keys.WAVEFORM])[known[np.argsort(time[known] % 1.0)]]


@plan
def calibrate_response(
    bench: Bench,
    *,
    duration: float = 10.0,
    power: float | None = None,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[str]:
    """Record the pump through the probe's detector, and use its true shape from now on.

    The operator is asked to replace the filter that blocks the pump at that detector with an
    attenuator. Choose one that makes the pump's peak-to-peak signal smaller than the largest
    thermal signal.

    Parameters
    ----------
    bench : Bench
        A bench that can switch its probe off, with any reflecting sample under the beams.
    duration : float, optional
        Seconds of averaging at each frequency.
    power : float, optional
        The pump's power, in W. By default it is the bench's.
    md : dict, optional
        Additional metadata for the run.

    Returns
    -------
    str
        The run's uid.

    Raises
    ------
    InputError
        If the probe has no switch, or the generator's duty is not one half.
    FitError
        If the pump does not reach the detector. Nothing is changed then.

    Examples
    --------
    >>> from bo_sps_bluesky.interactive import run_engine
    >>> from bo_sps_bluesky.sim import Faults, simulated_bench
    >>> bench = simulated_bench(faults=Faults(resonance="100 MHz", high_pass="1 Hz"))
    >>> _ = run_engine(table=False)(calibrate_response(bench))
    The response is known from 5.65 Hz to 1.14 GHz. It halves the power at about 100 MHz.
    """
    if not can_take_backgrounds(bench):
        raise InputError("calibrate_response needs a bench that can switch its probe off")
    spot = widest_spot(bench)
    steps = [
        Step(
            frequency=hertz, spot=spot, power=power, duration=max(duration, _FEWEST_PERIODS / hertz)
        )
        for hertz in _ladder(bench)
    ]
    check_operator(bench, steps, filter_out=True)
    check_steps(bench, steps)

    def measure() -> MsgGenerator[list[Any]]:
        lit = []
        for step in steps:
            event = yield from record(bench, step, probe=False, filter_out=True)
            if abs(event.get(Keys.DUTY, 0.5) - 0.5) > 1e-6:
                raise InputError("calibrate_response: set the generator's duty to 0.5")
            if event and not event[Keys.AMPLITUDE] > _STRONG * event[Keys.NOISE]:
                raise FitError(
                    f"calibrate_response: at {with_prefix(step.frequency, 'Hz', 3)} the pump "
                    "hardly reaches the detector. Check that its filter is out, or attenuate less"
                )
            lit.append(event)
        # With the filter in place again, the remaining signal is electrical pick-up, and not light.
        dark = []
        for step in reversed(steps):
            dark.append((yield from record(bench, step, stream=Streams.BACKGROUNDS, probe=False)))
        return list(zip(lit, reversed(dark), strict=True))

    start = header(bench, "calibrate_response", planned=len(steps), duration=duration)
    uid, pairs = yield from bpp.finalize_wrapper(
        lit_run(bench, measure, start, md), lambda: mount(bench)
    )
    if (yield from is_live()):
        found = Response.from_records(
            [lit[Keys.FREQUENCY] for lit, _ in pairs],
            [_in_order(lit) - _in_order(dark) for lit, dark in pairs],
        )
        bench.calibrate(found.kind, uid, found)
        print(_in_words(found))
    return uid


def _in_words(found: Response) -> str:
    low, high = found.frequencies[0], found.frequencies[-1]
    words = (
        f"The response is known from {with_prefix(low, 'Hz', 3)} to {with_prefix(high, 'Hz', 3)}."
    )
    hertz = np.geomspace(low, high, 2000)
    gains = np.abs(found.gain(hertz))
    corner = hertz[gains > np.median(gains) / np.sqrt(2)][-1]
    if corner < hertz[-1]:
        words += f" It halves the power at about {with_prefix(float(f'{corner:.1g}'), 'Hz')}."
    return words

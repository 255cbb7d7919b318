"""Finding where the beams overlap."""

import itertools
from typing import Any

import bluesky.plan_stubs as bps
import numpy as np
from bluesky.utils import MsgGenerator, plan

from ..core import Array, FitError
from ..data import Keys, Step
from ..data.internal import BeamOverlap
from ..devices import Bench
from ._engine import is_live
from ._runs import check_steps, header, lit_run
from ._stubs import record

_ROUNDS = 6
_STRONG = 30  # times its noise: an amplitude whose logarithm can be trusted
_REPEATABILITY = 0.03  # µm, 2σ: about the actuators' smallest step


def _survey(bench: Bench, step: Step, points: Array) -> MsgGenerator[tuple[Array, Array, Array]]:
    """The offsets reached, the amplitudes there, and their noise."""
    rows = []
    for point in points:
        event = yield from record(bench, step.replace(offset=1e-6 * point))
        if not event:  # a dry run
            rows.append([*point, np.nan, np.nan])
            continue
        noise = event[Keys.NOISE] * np.sqrt(2 / len(event[Keys.WAVEFORM]))
        rows.append([event[Keys.OFFSET_X], event[Keys.OFFSET_Y], event[Keys.AMPLITUDE], noise])
    table = np.array(rows)
    return table[:, :2], table[:, 2], table[:, 3]


def _peak(points: Array, amplitudes: Array) -> tuple[Array, float]:
    """The top of the Gaussian through some amplitudes, and its 2σ from their scatter."""
    middle = points.mean(axis=0)
    x, y = (points - middle).T
    terms = np.column_stack([x, y, x * x / 2, y * y / 2, x * y, np.ones(len(x))])
    fitted, squares, *_ = np.linalg.lstsq(terms, np.log(amplitudes))
    curvature = np.array([[fitted[2], fitted[4]], [fitted[4], fitted[3]]])
    flattest = -np.linalg.eigvalsh(curvature).max()
    if flattest <= 0 or not len(squares):
        raise FitError("align_beams: the signal has no peak here. Widen the search")
    slope_error = np.sqrt(squares[0] / (len(x) - 6) / min(x @ x, y @ y))
    return middle - np.linalg.solve(curvature, fitted[:2]), float(2 * slope_error / flattest)


def _grid(size: int) -> Array:
    return np.array(list(itertools.product(np.arange(size) - (size - 1) / 2, repeat=2)))


@plan
def align_beams(
    bench: Bench,
    *,
    spot: str | None = None,
    search: float = 2.0,
    frequency: float = 1e6,
    duration: float = 1.0,
    power: float | None = None,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[str]:
    """Find the overlap of the beams on a coated sample, and make it the offset's zero.

    Parameters
    ----------
    bench : Bench
        The bench.
    spot : str, optional
        The name of the spot to use. By default the smallest.
    search : float, optional
        How far to look, in spot radii.
    frequency : float, optional
        In Hz. High enough that the heat stays where the pump puts it.
    duration : float, optional
        Seconds of averaging at each point.
    power : float, optional
        Of the pump, in W. By default the bench's.
    md : dict, optional
        More metadata.

    Returns
    -------
    str
        The run's uid.

    Raises
    ------
    InputError
        Before any light, for what the bench lacks or cannot reach.
    FitError
        If there is no signal, or its peak moves. Nothing is changed then.

    Examples
    --------
    >>> from bo_sps_bluesky.interactive import run_engine
    >>> from bo_sps_bluesky.sim import Faults, simulated_bench
    >>> bench = simulated_bench(faults=Faults(zero=("3 um", "-2 um")))
    >>> _ = run_engine(table=False)(align_beams(bench))  # doctest: +ELLIPSIS
    The overlap was at (-3.0..., 2.0...) ± ... µm, and is now zero.
    """
    place = bench.spot.find(spot) if spot else bench.spot.smallest
    radius = 1e6 * min(place.radius)
    step = Step(frequency=frequency, spot=place.radius, duration=duration, power=power)
    coarse = radius * _grid(2 * int(np.clip(np.ceil(search), 1, 10)) + 1)
    check_steps(bench, [step.replace(offset=1e-6 * point) for point in coarse[[0, -1]]])

    def find() -> MsgGenerator[tuple[Array, float]]:
        points, amplitudes, noise = yield from _survey(bench, step, coarse)
        if not (yield from is_live()):
            yield from _survey(bench, step, 0.6 * radius * _grid(3))
            return np.zeros(2), 0.0
        if amplitudes.max() < _STRONG * noise.max():
            raise FitError(
                "align_beams: there is no signal. Check the focus and the coating, or widen "
                "the search"
            )
        centre = points[np.argmax(amplitudes)]
        # Once the pattern is centred on the peak, the beams' true shape cannot bias it.
        for _ in range(_ROUNDS):
            points, amplitudes, _ = yield from _survey(
                bench, step, centre + 0.6 * radius * _grid(3)
            )
            peak, error = _peak(points, amplitudes)
            moved, centre = (
                float(np.hypot(*(peak - centre))),
                centre + np.clip(peak - centre, -radius, radius),
            )
            if moved < max(0.01 * radius, error):
                return centre, float(np.hypot(error, _REPEATABILITY))
        raise FitError(
            "align_beams: the peak does not stay still. Check for drift, or average longer"
        )

    start = header(bench, "align_beams", spot=place.name, search=search, frequency=frequency)
    uid, (centre, error) = yield from lit_run(bench, find, start, md)
    if not (yield from is_live()):
        return uid
    overlap = BeamOverlap(
        actuators=bench.offset.actuators_for(centre.tolist()).tolist(),
        moved_by=(1e-6 * centre).tolist(),
        uncertainty=1e-6 * error,
    )
    bench.calibrate(overlap.kind, uid, overlap)
    x, y = centre.round(2) + 0.0
    print(f"The overlap was at ({x:.2f}, {y:.2f}) ± {error:.2f} µm, and is now zero.")
    yield from bps.mv(bench.offset, (0.0, 0.0))
    return uid

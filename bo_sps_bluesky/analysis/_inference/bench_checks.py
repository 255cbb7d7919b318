"""Faults of the bench that the data themselves reveal: offset zero, duty cycle, bandwidth."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from ...data import Measurement, Waveform
from ...physics import Sample
from .._objective.noise import FALSE_ALARM, estimate_noise, prior_precision
from .._objective.space import moved_to
from .._solver.solve import Solution

ZERO = ("bench.zero_x", "bench.zero_y")
DUTY, BANDWIDTH = "bench.duty", "bench.bandwidth"
_FAST = 1e5  # Hz: below it no working detector leaves a mark
_NEGLIGIBLE_ZERO = 2e-3  # of the spot radius
_NEGLIGIBLE_DUTY = 1e-4


def are_opposite(first: Waveform, second: Waveform) -> bool:
    """Whether two waveforms differ only in the sign of their offset."""
    distance = math.hypot(*first.offset)
    return (
        distance > 0.1 * min(first.spot)
        and math.hypot(*np.add(first.offset, second.offset)) < 0.03 * distance
        and math.isclose(first.frequency, second.frequency, rel_tol=1e-2)
        and (first.spot, first.axes) == (second.spot, second.axes)
    )


def paired_axes(measurement: Measurement) -> list[int]:
    """Which of x (0) and y (1) are spanned by pairs of opposite offsets."""
    waveforms = [dataset for dataset in measurement.datasets if isinstance(dataset, Waveform)]
    offsets = [a.offset for a, b in combinations(waveforms, 2) if are_opposite(a, b)]
    return [i for i in (0, 1) if any(abs(o[i]) > 0.2 * math.hypot(*o) for o in offsets)]


def misplaced_zeros(solution: Solution) -> list[str]:
    """The components of the offset's zero that opposite offsets show to be worth fitting."""
    problem, space = solution.problem, solution.problem.space
    spanned = {
        (ZERO[axis], space.index(ZERO[axis], group))
        for group, measurement in enumerate(problem.measurements)
        for axis in paired_axes(measurement)
    }
    probes = sorted({i for _, i in spanned if i is not None and i >= space.moved})
    if not probes:
        return []
    # A score test, against the noise that would be left if the zero were fitted.
    noise = estimate_noise(problem, solution.z, solution.blocks, probes)
    columns = sorted({*range(space.uncertain), *probes})
    precision = prior_precision(problem, columns, loosened=probes)
    for block, rms in zip(solution.blocks, noise.effective, strict=True):
        precision += block.jacobian[:, columns].T @ block.jacobian[:, columns] / rms**2
    where = [columns.index(probe) for probe in probes]
    covariance = np.linalg.pinv(precision, 1e-15, hermitian=True)[np.ix_(where, where)]
    stated = np.pad(np.diag(space.input_covariance), (space.fitted, len(space.variables)))[probes]
    shift = noise.shift[probes]
    chi_square = shift @ np.linalg.solve(covariance + np.diag(stated), shift)
    smallest_spot = min(min(term.dataset.spot) for term in problem.terms)
    size = np.abs(shift).max() * (space.variables[probes[0]].scale or 0.0)
    if chdtrc(len(probes), chi_square) > FALSE_ALARM or size < _NEGLIGIBLE_ZERO * smallest_spot:
        return []
    return sorted({name for name, index in spanned if index in probes})


def _duty_readings(solution: Solution) -> Iterator[tuple[float, float]]:
    """Each waveform's own estimate of how far its duty is off, and the error of that."""
    space = solution.problem.space
    for number, term in solution.problem.waveforms.items():
        block, index = solution.blocks[number], space.index(DUTY, term.group)
        if index is not None:
            slope = block.jacobian[:, index] / (space.variables[index].scale or 1.0)
            if strength := float(slope @ slope):
                shift = -float(slope @ block.residual) / strength
                left = max(
                    float(np.mean((block.residual + shift * slope) ** 2)), term.least_noise**2
                )
                yield shift, math.sqrt(left / strength)


def duty_off_half(solution: Solution) -> float | None:
    """A start for the duty, if waveforms said to be at 50 % have the even harmonics of another.

    With a negative gain a duty d looks just like 1 - d, so each waveform is asked by itself.
    """
    benches = [sample.bench for sample in solution.problem.space.samples]
    readings = np.array(list(_duty_readings(solution)))
    if not len(readings) or any(b.duty != 0.5 or "duty" in b.constraints for b in benches):
        return None
    shifts, errors = readings.T
    size = float(np.average(np.abs(shifts), weights=errors**-2))
    scores = np.sort((shifts / errors) ** 2)
    # The median too, since one glitch in one waveform is not a duty cycle.
    is_real = chdtrc(len(scores), scores.sum()) < FALSE_ALARM**2 and np.median(scores) > 9
    if not is_real or size < _NEGLIGIBLE_DUTY:
        return None
    return 0.5 + math.copysign(min(size, 0.3), np.sign(shifts).sum())


def likely_bandwidth(solution: Solution) -> float | None:
    """A start for the detector's bandwidth, if none is known and a fast waveform fits badly."""
    if solution.problem.space.sample.bench.bandwidth is not None:
        return None
    suspects = [
        term.dataset.frequency
        for number, term in solution.problem.waveforms.items()
        if term.dataset.pump is None and solution.noise.widening[number] > 1
    ]
    return 30 * max(suspects) if suspects and max(suspects) >= _FAST else None


def explains_more(richer: Solution, plainer: Solution) -> bool:
    """Whether one more parameter has removed most of the structure of the worst residual."""
    worst = int(np.argmax(plainer.noise.widening))
    is_quieter = richer.noise.rms[worst] < plainer.noise.rms[worst]
    return bool(
        is_quieter and richer.noise.widening[worst] < max(plainer.noise.widening[worst] / 3, 1.01)
    )


def also_fitting(
    measurements: tuple[Measurement, ...], names: list[str], **starts: float
) -> tuple[Measurement, ...]:
    """The measurements with more of the bench's parameters set free."""

    def freed(sample: Sample) -> Sample:
        keys = [name.removeprefix("bench.") for name in names]
        fit = tuple(dict.fromkeys([*sample.bench.fit, *keys]))
        # Each run was aligned by itself.
        separate = (
            *sample.options.separate,
            *(n for n in names if n in ZERO and len(measurements) > 1),
        )
        return sample.replace(
            bench=sample.bench.replace(fit=fit, **starts),
            options=sample.options.replace(separate=separate),
        )

    return tuple(moved_to(each, freed(each.sample)) for each in measurements)

"""Faults in the pump's or the detector's shape in time. A record of the pump measures them."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ...core import with_prefix
from .._objective.noise import FALSE_ALARM, slow_excess
from .._objective.waveform_term import WaveformTerm
from .._solver.solve import Solution
from .check import Case, Check, Remedy, also_fitting, bench_values, names_of
from .evidence import Evidence, Signature

DUTY = "bench.duty"
_FAST = 1e5  # Hz: below it no working detector leaves a mark
_NEGLIGIBLE_DUTY = 1e-4
_DROOP = "a droop of the pump"
_SHAPES = {
    "bandwidth": "a first-order detector",
    "rise_time": "a Gaussian rise",
    "resonance": "a second-order detector",
}


def _duty_readings(solution: Solution) -> Iterator[tuple[float, float]]:
    """Each waveform's own estimate of how far its duty is off, and the error of that."""
    space = solution.problem.space
    for number, term in solution.problem.waveforms.items():
        block, index = solution.blocks[number], space.index(DUTY, term.group)
        if index is not None:
            slope = block.jacobian[:, index] / (space.variables[index].scale or 1.0)
            if strength := float(slope @ slope):
                shift = -float(slope @ block.residual) / strength
                rest = block.residual + shift * slope
                left = max(float(np.mean(rest**2)), term.least_noise**2)
                # A drifting baseline has even harmonics too. A duty far off leaves more than it.
                is_near = left < min(shift**2 * strength / 9, (0.02 * np.ptp(block.model)) ** 2)
                if is_near and term.is_random(rest):
                    left *= slow_excess(rest, 4)
                yield shift, math.sqrt(left / strength)


def _duty_off_half(solution: Solution) -> float | None:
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


class Duty(Check):
    """Even harmonics."""

    cause, is_unmistakable = "duty", True
    advice = "With the gain's sign unknown, a duty cycle d looks the same as 1 - d."

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if duty := _duty_off_half(case.solution):
            yield Remedy(also_fitting(duty=duty))

    def words(self, remedy: Remedy, solution: Solution) -> str:
        return "The waveforms show a duty cycle off 50 %, so bench.duty was fitted."


def _without_pump(solution: Solution) -> dict[int, WaveformTerm]:
    return {n: term for n, term in solution.problem.waveforms.items() if not term.pump}


class HighPass(Check):
    """AC coupling, or a pump that droops. To first order it takes off the signal's integral."""

    cause, fault = "high_pass", "AC coupling"
    advice = "Couple the detector to DC, or record the pump's waveform through it."

    @staticmethod
    def _usual_corner(solution: Solution) -> float:
        return max(1.0, 0.01 * min(t.dataset.frequency for t in _without_pump(solution).values()))

    def signature(self, solution: Solution) -> Signature:
        waveforms, shapes = _without_pump(solution), {}
        bench = solution.problem.space.sample.bench
        if not waveforms or bench.high_pass or bench.droop is not None:
            return []
        for number, term in waveforms.items():
            time, model = term.abscissa, solution.blocks[number].model
            widths = (np.roll(time, -1) - np.roll(time, 1)) % 1.0 / 2
            areas = (model - np.average(model, weights=widths)) * widths
            shapes[number] = -2 * np.pi / term.dataset.frequency * (np.cumsum(areas) - areas / 2)
        corner = self._usual_corner(solution)
        return [{number: corner * shape for number, shape in shapes.items()}]

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if evidence:
            waveforms = _without_pump(case.solution)
            lowest = min(term.dataset.frequency for term in waveforms.values())
            corner = self._usual_corner(case.solution) * abs(float(evidence.amplitudes[0]))
            slow = (n for n, term in waveforms.items() if term.dataset.frequency < 30 * lowest)
            names = names_of(case.solution, slow)
            yield Remedy(also_fitting(high_pass=min(corner, lowest)), names)
            yield Remedy(also_fitting(droop=0.01, droop_time=0.1 / lowest), names, 2, 4, _DROOP)

    def words(self, remedy: Remedy, solution: Solution) -> str:
        bench = bench_values(solution)
        if remedy.detail == _DROOP:
            size = f"{100 * bench['droop']:.2g} % in {with_prefix(bench['droop_time'], 's', 2)}"
            return f"The slow waveforms sag, so {_DROOP} was fitted, of {size}."
        corner = with_prefix(bench["high_pass"], "Hz", 3)
        return f"The slow waveforms sag, so a high-pass was fitted, at {corner}."


class Edges(Check):
    """A slow laser or detector. Each usual shape is tried, since the wrong one biases C."""

    cause, fault = "edges", "a slow laser or detector"
    advice = "The shape is a guess: record the pump's waveform through the same detector."

    @staticmethod
    def _fast(solution: Solution) -> dict[int, WaveformTerm]:
        return {n: t for n, t in _without_pump(solution).items() if t.dataset.frequency >= _FAST}

    def signature(self, solution: Solution) -> Signature:
        shapes = {}
        for number, term in self._fast(solution).items():
            if term.bins.is_whole:
                model, spread = solution.blocks[number].model, 0.5e-9 * term.dataset.frequency
                curvature = np.roll(model, 1) - 2 * model + np.roll(model, -1)
                shapes[number] = (spread * term.bins.count) ** 2 / 2 * curvature
        return [shapes] if shapes else []

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        solution, fast = case.solution, self._fast(case.solution)
        shown = [number for number in fast if solution.noise.is_misfit[number]]
        if not fast or not (shown or evidence):
            return
        top = max(fast[number].dataset.frequency for number in shown or fast)
        bench, names = solution.problem.space.sample.bench, names_of(solution, shown or fast)
        if bench.bandwidth is None:
            yield Remedy(also_fitting(bandwidth=30 * top), names, detail=_SHAPES["bandwidth"])
        if all(term.bins.is_regular for term in _without_pump(solution).values()):
            if bench.rise_time is None:
                yield Remedy(also_fitting(rise_time=0.015 / top), names, 1, 2, _SHAPES["rise_time"])
            if bench.resonance is None:
                yield Remedy(
                    also_fitting(resonance=15 * top, damping=0.7), names, 2, 6, _SHAPES["resonance"]
                )

    def words(self, remedy: Remedy, solution: Solution) -> str:
        key = next(key for key, shape in _SHAPES.items() if shape == remedy.detail)
        return f"The fast edges have the structure of {remedy.detail}, so bench.{key} was fitted."

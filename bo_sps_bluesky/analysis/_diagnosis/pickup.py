"""What reaches the detector without coming from the sample."""

from collections.abc import Iterator

import numpy as np

from ...core import Array
from .._objective.nuisances import mains_columns
from .._objective.waveform_term import WaveformTerm
from .._solver.solve import Solution
from .check import Case, Change, Check, Remedy, names_of, with_options, with_settings
from .evidence import Evidence, Signature

MAINS_LINES = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)


def _unmeasured(solution: Solution) -> dict[int, WaveformTerm]:
    """The waveforms with no background, or with one that has not made them fit."""
    return {
        number: term
        for number, term in solution.problem.waveforms.items()
        if term.dataset.background is None or solution.noise.is_misfit[number]
    }


def _largest(solution: Solution, prefix: str) -> str:
    """The greatest size of some nuisances, as a part of its waveform's swing."""
    fraction = max(
        np.linalg.norm([size for name, size in block.amplitudes.items() if name.startswith(prefix)])
        / (np.ptp(block.model) or 1.0)
        for block in solution.blocks
    )
    return f"up to {100 * fraction:.2g} % of a waveform's swing"


def _square(term: WaveformTerm, times: Array) -> Array:
    """The pump, averaged over bins whose centres lie at these times since it came on."""
    bins = term.bins.count
    since = (times + 0.5 / bins) % 1.0
    return np.clip(since * bins, 0, 1) - np.clip((since - term.duty) * bins, 0, 1)


def _delays_held(solution: Solution) -> Change:
    """The change that fixes each delay at the step of the leak, where one shows.

    A fit that has taken a leak for heat has the delay wrong too, and neither can move alone.
    """
    found = {}
    for number, term in solution.problem.waveforms.items():
        block, shifts = solution.blocks[number], np.linspace(-0.02, 0.02, 161)
        if term.dataset.delay is None:
            smooth = np.linalg.qr(np.hstack([block.nuisance, block.jacobian]))[0]
            times = term.times(block)
            squares = (_square(term, times - shift) for shift in shifts)
            steps = (square - smooth @ (square @ smooth) for square in squares)
            gains = np.array([(step @ block.residual) ** 2 / (step @ step) for step in steps])
            if gains.max() > 30 * term.roughness(block) ** 2:
                delay = block.delay + shifts[np.argmax(gains)]
                found[number] = {"delay": float(delay / term.dataset.frequency)}
    return with_settings(solution, found)


class Leak(Check):
    """Pump light in the detector: a square wave of its own size in each waveform."""

    cause, fault = "leak", "a leak of pump light"
    advice = "Record a background with the probe blocked, or filter the pump out."

    def signature(self, solution: Solution) -> Signature:
        signature: Signature = []
        for number, term in _unmeasured(solution).items():
            block = solution.blocks[number]
            if solution.problem.measurements[term.group].sample.options.leak:
                continue
            size = max(0.02 / max(solution.problem.faintness[number], 1e-3), 0.05)
            signature.append(
                {number: size * np.ptp(block.model) * _square(term, term.times(block))}
            )
        return signature

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if evidence:
            waveforms = case.solution.problem.waveforms
            names, held = names_of(case.solution, waveforms), _delays_held(case.solution)
            yield Remedy(with_options(leak=True), names, len(waveforms), approach=held)

    def is_plausible(self, solution: Solution) -> bool:
        """Light has one sign. Sizes of both signs would take up any asymmetry."""
        strengths = np.zeros(len(solution.blocks))
        for number, term in solution.problem.waveforms.items():
            block = solution.blocks[number]
            square = _square(term, term.times(block))
            imitated = np.column_stack([block.model**0, block.model, np.gradient(block.model)])
            own = np.linalg.norm(square - imitated @ np.linalg.lstsq(imitated, square, None)[0])
            size = block.amplitudes["leak"] * np.sign(block.gain)
            strengths[number] = size * own / solution.noise.rms[number]
        minor, major = sorted(np.linalg.norm(strengths[s * strengths > 0]) for s in (1, -1))
        return bool(minor < 0.5 * major)

    def words(self, remedy: Remedy, solution: Solution) -> str:
        size = _largest(solution, "leak")
        return f"Pump light leaks into the detector, {size}, so its size was fitted in each."


class Mains(Check):
    """One line of the mains, which survives averaging where it is a harmonic of the pump."""

    cause, fault, varies = "mains", "a mains line", True
    advice = "Pump at a frequency that divides no mains line, such as 107 Hz."

    def __init__(self, line: float) -> None:
        self.line = line

    def signature(self, solution: Solution) -> Signature:
        if self.line in (solution.problem.space.sample.options.mains or ()):
            return []
        unmeasured = _unmeasured(solution)
        return [
            {number: 0.01 * np.ptp(solution.blocks[number].model) * column.shape(seconds)}
            for number, term in solution.problem.waveforms.items()
            # Its phase wanders, so a background shows that it is absent but cannot take it out.
            if number in unmeasured or term.background is not None
            for column in mains_columns([self.line], term.dataset.frequency)
            for seconds in [term.abscissa / term.dataset.frequency]
        ]

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if evidence:
            problem = case.solution.problem
            hit = [
                number
                for number, term in problem.waveforms.items()
                if mains_columns([self.line], term.dataset.frequency)
            ]
            lines = (*(problem.space.sample.options.mains or ()), self.line)
            yield Remedy(with_options(mains=lines), names_of(case.solution, hit), 2 * len(hit))

    def words(self, remedy: Remedy, solution: Solution) -> str:
        lines = " and ".join(
            f"{line:g}" for line in solution.problem.space.sample.options.mains or ()
        )
        size = _largest(solution, "mains")
        return f"The mains shows at {lines} Hz, {size}, so it was fitted in each."

"""A dataset that contradicts the others, and the labelling errors that cause it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from heapq import nlargest
from itertools import combinations
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ....core import BoSpsError
from ....data import Dataset
from ..._inference.cutoffs import FAULT_ODDS, NEGLIGIBLE
from ..._inference.estimates import Findings
from ..._inference.twins import fitted_in_words, with_twins
from ..._objective.problem import Problem
from ..._objective.terms import Term
from ..._results.diagnosis import Diagnosis
from ..._solver.minimise import ROUGH, TRIAL
from ..._solver.solve import Solution, solve
from ..asymmetry import ZERO
from ..changes import Change, with_settings
from ..evidence import Linearised, Signature
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, Notices
from ..layout import has_parallel, is_confirmed, is_diagonal, repeats
from ..score import has_misfit

_IN_PLANE = {"kxx", "kyy", "kxy", "kc", "ka", "phi"}
_HALVED = "half the radius, as if a diameter had been entered"


def _can_have_majority(terms: list[Term]) -> bool:
    """Of two datasets that disagree, either may be the wrong one."""
    return len({id(term.dataset) for term in terms}) > 2


def _other_offsets(dataset: Dataset) -> Iterator[tuple[str, tuple[float, float], float, bool]]:
    """The distinct offsets that may have been meant: words, offset, odds, and if it is mirrored."""
    (x, y), seen = dataset.offset, [dataset.offset]
    others = [
        # An inverted offset shows only as an asymmetry, which a zero's drift causes more often.
        ("the other sign of its offset", (-x, -y), FAULT_ODDS**2, False),
        # Both mirror images fit alike. An offset at 45° is more common than one at 135°.
        ("the other sign of x or of y", (x, -y), FAULT_ODDS / (4 if x * y > 0 else 2), True),
        ("x and y exchanged", (y, x), FAULT_ODDS / 2, False),
    ]
    for words, offset, odds, is_mirrored in others:
        if min(math.dist(offset, each) for each in seen) > NEGLIGIBLE * min(dataset.spot):
            seen.append(offset)
            yield words, offset, odds, is_mirrored


def _without(solution: Solution, number: int) -> Solution | None:
    problem = solution.problem
    try:
        return solve(Problem(with_settings(problem, {number: None})(problem.measurements)), TRIAL)
    except BoSpsError:
        return None


def _values(solution: Solution) -> str:
    return fitted_in_words(*with_twins(solution, ROUGH)[0])


def _words(detail: str, numbers: list[int], solution: Solution) -> str:
    names = " and ".join(solution.problem.terms[number].name for number in sorted(numbers))
    rest = None if numbers[1:] else _without(solution, numbers[0])
    words = f"The other datasets contradict {names}. All agree with {detail}, so that was used."
    return f"{words} Without it: {_values(rest)}." if rest else words


class OddDataset(Fault):
    cause, name, handling = "odd_dataset", "a wrongly labelled dataset", "corrected if decisive"
    advice = "Check its setting against your notes."
    neutral: ClassVar = {"spot_scale": 1.0}

    def _relabelled(
        self, fit: Examination, signature: Signature, detail: str, changes: dict[int, Any]
    ) -> Hypothesis:
        (number, fields), *_ = changes.items()
        is_sure = "offset" in fields or is_confirmed(fit.terms, number, fields["spot"])
        doubt = "" if is_sure else f"No second dataset confirms {detail}. {self.advice}"
        apply, words = with_settings(fit.problem, changes), partial(_words, detail, [*changes])
        detail += f" for {' and '.join(names := fit.names(changes))}"
        return Hypothesis(
            self, signature, apply, words, detail, names, FAULT_ODDS / 2, False, doubt
        )

    def hypotheses(self, fit: Examination) -> Hypotheses:
        """A setting that a bench has read back is seldom wrong, and a drift imitates one."""
        is_typed = not all("instruments" in run.metadata for run in fit.problem.measurements)
        for each in self._of_typed_labels(fit):
            yield (
                each if is_typed else replace(each, odds=each.odds * FAULT_ODDS**2, is_linear=True)
            )

    def _of_typed_labels(self, fit: Examination) -> Hypotheses:
        terms, relabelled = fit.terms, partial(self._relabelled, fit)
        if not _can_have_majority(terms):
            return
        by_radius = fit.shapes("bench.spot_scale", 0.7)
        by_offset = [fit.shapes(name, 2e-5) for name in ZERO]
        moves = {number: [{number: each[number]} for each in by_offset] for number in by_radius}
        diagonal = [number for number in moves if is_diagonal(terms[number].dataset)]
        if len(diagonal) == 2:  # either may be the wrong one, though the fit has adapted to one
            moves |= dict.fromkeys(diagonal, moves[diagonal[0]] + moves[diagonal[1]])
        for number, shape in by_radius.items():
            (wx, wy), signature = terms[number].dataset.spot, [{number: shape}]
            halved = relabelled(signature, _HALVED, {number: {"spot": (wx / 2, wy / 2)}})
            # The fit adapts to a dataset that nothing repeats, so first order cannot judge it.
            yield replace(halved, is_linear=is_confirmed(terms, number, (wx, wy)))
            yield relabelled(signature, "twice the radius", {number: {"spot": (2 * wx, 2 * wy)}})
            for detail, offset, odds, is_mirrored in _other_offsets(terms[number].dataset):
                moved = relabelled(moves[number], detail, {number: {"offset": offset}})
                yield replace(moved, odds=odds, has_other_minima=is_mirrored and number in diagonal)
        sizes = {n: fit.solution.noise.terms[n].misfit / terms[n].first_noise for n in moves}
        for i, j in combinations(nlargest(2, filter(sizes.get, sizes), sizes.__getitem__), 2):
            if (first := terms[i].dataset.offset) != (second := terms[j].dataset.offset):
                swap = {i: {"offset": second}, j: {"offset": first}}
                yield relabelled(moves[i] + moves[j], "their offsets exchanged", swap)

    def notices(self, fit: Examination, findings: Findings) -> Notices:
        alone = fit.names(
            number
            for number, term in fit.problem.waveforms.items()
            if math.hypot(*term.dataset.offset) > min(term.dataset.spot)
            and not has_parallel(fit.terms, term.dataset)
        )
        if alone and _IN_PLANE & {v.key for v in fit.space.variables[: fit.space.n_fitted]}:
            message = (
                f"No second dataset confirms the direction of {'; '.join(alone)}, so an exchange "
                "of x and y, or a wrong radius, may not show. Measure each offset with its "
                "opposite."
            )
            yield "unchecked", message, alone


class Outlier(NamedTuple):
    """The one dataset without which the others agree."""

    diagnosis: Diagnosis
    is_left_out: bool
    leave_out: Change


def find_outlier(solution: Solution) -> Outlier | None:
    """If a large misfit is left: the dataset to blame, which is left out if another replaces it."""
    terms, noise = solution.problem.terms, solution.noise.terms
    sizes = [term.relative_misfit(each.misfit)[0] for term, each in zip(terms, noise, strict=True)]
    if max(sizes * solution.noise.is_misfit) < 1 or not _can_have_majority(terms):
        return None
    white = np.array(list(map(Term.roughness, terms, solution.blocks)))
    number = max(range(len(terms)), key=Linearised(solution, white).gain_without)
    if any(number in pair for pair in repeats(solution.problem)):
        return None  # either of the two may be the one that drifted
    if not (rest := _without(solution, number)) or has_misfit(rest):
        return None
    name, is_left_out = terms[number].name, is_confirmed(terms, number, terms[number].dataset.spot)
    message = (
        f"The other datasets contradict {name}, and no common labelling error explains it. "
        + ("It was left out" if is_left_out else f"Without it: {_values(rest)}")
        + ". Check its setting, or measure it again."
    )
    leave_out = with_settings(solution.problem, {number: None})
    return Outlier(Diagnosis(OddDataset.cause, message, [name]), is_left_out, leave_out)

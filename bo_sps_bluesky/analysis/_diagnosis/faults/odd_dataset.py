"""A dataset that contradicts the others, and the labelling errors that cause it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ....core import BoSpsError
from ....data import Dataset
from ..._inference.cutoffs import FAULT_ODDS, NEGLIGIBLE
from ..._inference.estimates import Findings
from ..._inference.twins import fitted_in_words
from ..._objective.problem import Problem
from ..._objective.terms import Term
from ..._results.diagnosis import Diagnosis
from ..._solver.minimise import TRIAL
from ..._solver.solve import Solution, solve
from ..asymmetry import ZERO
from ..changes import Change, with_settings
from ..evidence import Linearised
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, Notices
from ..layout import is_confirmed, on_same_axis, repeats
from ..score import has_misfit

_FEW = 12  # datasets. No one of many can bend the fit
_IN_PLANE = {"kxx", "kyy", "kxy", "kc", "ka", "phi"}


def _other_offsets(dataset: Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    x, y = dataset.offset
    others = {(y, x): "x and y exchanged", (-x, -y): "the other sign of its offset"}
    others |= {(-x, y): "the other sign of x", (x, -y): "the other sign of y"}
    for offset, words in others.items():
        if math.dist(offset, (x, y)) > NEGLIGIBLE * min(dataset.spot):
            yield words, {"offset": offset}


def _without(solution: Solution, number: int) -> Solution | None:
    problem = solution.problem
    try:
        return solve(Problem(with_settings(problem, {number: None})(problem.measurements)), TRIAL)
    except BoSpsError:
        return None


def _words(detail: str, numbers: tuple[int, ...], solution: Solution) -> str:
    names = " and ".join(solution.problem.terms[number].name for number in numbers)
    rest = None if numbers[1:] else _without(solution, numbers[0])
    words = f"The other datasets contradict {names}. All agree with {detail}, so that was used."
    return f"{words} Without it: {fitted_in_words(rest)}." if rest else words


class OddDataset(Fault):
    cause, name, handling = "odd_dataset", "a wrongly labelled dataset", "corrected if decisive"
    advice = "Check its setting against your notes."
    neutral: ClassVar = {"spot_scale": 1.0}

    def hypotheses(self, fit: Examination) -> Hypotheses:
        terms, gains = fit.terms, {}
        if len({id(term.dataset) for term in terms}) < 3:
            return

        def relabelled(signature: Any, detail: str, changes: dict[int, Any]) -> Hypothesis:
            number, names = next(iter(changes)), fit.names(changes)
            fields = changes[number]
            is_sure = "offset" in fields or is_confirmed(
                terms, terms[number].dataset, fields["spot"]
            )
            # Mirror images fit alike, and an offset at 45° is more common than one at 135°.
            odds = FAULT_ODDS / (4 if math.prod(fields.get("offset", (0, 0))) < 0 else 2)
            apply, words = with_settings(fit.problem, changes), partial(_words, detail, (*changes,))
            doubt = "" if is_sure else f"No second dataset confirms {detail}. {self.advice}"
            detail += f" for {' and '.join(names)}"
            return Hypothesis(self, signature, apply, words, detail, names, odds, False, doubt)

        by_radius = fit.shapes("bench.spot_scale", 0.7)
        by_offset = [fit.shapes(name, 2e-5) for name in ZERO]
        moves = {number: [{number: each[number]} for each in by_offset] for number in by_radius}
        for number, shape in by_radius.items():
            (wx, wy), signature = terms[number].dataset.spot, [{number: shape}]
            halved = "half the radius, as if a diameter had been entered"
            # The fit bends to a dataset that nothing repeats, so first order cannot judge it.
            is_alone = (
                not is_confirmed(terms, terms[number].dataset, (wx, wy)) and len(terms) <= _FEW
            )
            smaller = relabelled(signature, halved, {number: {"spot": (wx / 2, wy / 2)}})
            yield replace(smaller, is_linear=not is_alone)
            yield relabelled(signature, "twice the radius", {number: {"spot": (2 * wx, 2 * wy)}})
            for detail, fields in _other_offsets(terms[number].dataset):
                yield relabelled(moves[number], detail, {number: fields})
            gains[number] = fit.solution.noise.terms[number].misfit / terms[number].first_noise
        if len(worst := sorted(filter(gains.get, gains), key=gains.__getitem__)[-2:]) == 2:
            (i, first), (j, second) = ((n, terms[n].dataset.offset) for n in worst)
            swap = {i: {"offset": second}, j: {"offset": first}}
            if first != second:
                yield relabelled(moves[i] + moves[j], "their offsets exchanged", swap)

    def notices(self, fit: Examination, findings: Findings) -> Notices:
        alone = fit.names(
            number
            for number, term in fit.problem.waveforms.items()
            if math.hypot(*term.dataset.offset) > min(term.dataset.spot)
            and not on_same_axis(fit.terms, term.dataset)
        )
        if alone and _IN_PLANE & {v.key for v in fit.space.variables[: fit.space.fitted]}:
            message = (
                f"No second dataset confirms the direction of {'; '.join(alone)}, so an exchange "
                "of x and y would not show. Measure each offset with its opposite."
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
    if max(sizes * solution.noise.is_misfit) < 1 or len({id(t.dataset) for t in terms}) < 3:
        return None
    white = np.array(list(map(Term.roughness, terms, solution.blocks)))
    number = max(range(len(terms)), key=Linearised(solution, white).gain_without)
    if any(number in pair for pair in repeats(solution.problem)):
        return None  # either of the two may be the one that drifted
    if not (rest := _without(solution, number)) or has_misfit(rest):
        return None
    name, dataset = terms[number].name, terms[number].dataset
    is_left_out = is_confirmed(terms, dataset, dataset.spot)
    message = (
        f"The other datasets contradict {name}, and no common labelling error explains it. "
        + ("It was left out" if is_left_out else f"Without it: {fitted_in_words(rest)}")
        + ". Check its setting, or measure it again."
    )
    leave_out = with_settings(solution.problem, {number: None})
    return Outlier(Diagnosis(OddDataset.cause, message, [name]), is_left_out, leave_out)

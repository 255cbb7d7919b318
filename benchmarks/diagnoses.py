"""How often the verdict and the diagnoses are right, on files with one unmeasured fault each.

python -m benchmarks.diagnoses [measurements for each row] [parts of names, with |] [first seed]

The trials of a row go through 128, 256 and 1024 bins, and three levels of noise. A fit's time is
compared with that of the same job without the fault.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import FitResult, fit
from bo_sps_bluesky.data import Measurement
from tests.analysis import faults
from tests.analysis.synthetic import with_drawn_inputs

BINS, NOISES = (128, 256, 1024), (5e-4, 2e-3, 5e-3)
NO_CORRECTION = {"noise"}  # it only widens the interval


class Fault(NamedTuple):
    """A row: its sizes are drawn between half and twice those given."""

    cases: tuple[str, ...]
    causes: str = ""
    """The right name for it, then any other that describes it too."""
    bench: Callable[[float], dict[str, Any]] = lambda size: {}
    sample: Callable[[Sample, float], Sample] = lambda truth, size: truth
    slip: tuple[int, str] | None = None


def _bench(cases: str, causes: str, key: str, usual: float) -> Fault:
    return Fault(tuple(cases.split()), causes, lambda size: {key: usual * size})


def _sample(cases: str, cause: str, change: Callable[..., Sample], usual: float) -> Fault:
    return Fault(tuple(cases.split()), cause, sample=lambda it, size: change(it, usual * size))


FAULTS = {
    "none": Fault(("X±", "AT", "Si", "PMMA")),  # those with opposite offsets
    "1/f noise": _bench("AT Si", "noise baseline", "drift", 5),
    "drifting baseline": _bench("AT Si", "baseline noise", "ramp", 0.01),
    "leak, 3 %": _bench("X Si", "leak", "leak", 0.03),
    "leak, 0.3 %": _bench("AT X±", "leak", "leak", 0.003),
    "high-pass, 1 Hz": _bench("X AT PMMA", "high_pass", "high_pass", 1),
    "mains, 1 %": _bench("X AT", "mains", "mains", 0.01),
    "x for y": Fault(("X±",), "odd_dataset", slip=(2, "x for y")),
    "sign of y at 45°": Fault(("AT",), "odd_dataset", slip=(6, "sign")),
    "diameter, overlapped": Fault(("AT", "X±"), "odd_dataset", slip=(0, "diameter")),
    "diameter, offset": Fault(("AT", "Si"), "odd_dataset", slip=(1, "diameter")),
    "diameter, with no opposite": Fault(("X",), "odd_dataset", slip=(1, "diameter")),
    "exchanged axes, with no opposite": Fault(("X",), "odd_dataset", slip=(0, "x for y")),
    "ramp, 3 ns": _bench("Si X", "edges", "rise", 3e-9),
    "two poles, 100 MHz": _bench("Si AT", "edges", "two_poles", 1e8),
    "droop, 2 %": _bench("AT X±", "high_pass", "droop", 0.02),
    "zero, 1 µm": _bench("X AT", "zero", "zero", 1e-6),
    "halo, 3 %": _bench("X AT", "spot", "halo", 0.03),
    "ellipse, 1.2": Fault(("AT", "X±"), "ellipse", lambda size: {"ellipse": 1 + 0.2 * size}),
    "spots, ± 2 %": _bench("X AT", "spot", "spots", 0.02),
    "jitter, 1 µm": _bench("X AT", "spot", "jitter", 1e-6),
    "air": Fault(("PMMA", "AT"), "air", lambda size: {"air": True}),
    "skew, 3°": _bench("AT", "offset_map", "skew", 3),
    "unequal scales, 3 %": _bench("X± AT", "offset_map", "stretch", 0.03),
    "damage, 200 nm": _sample("X Si X±", "surface_layer", faults.damaged, 2e-7),
    "gradient, 2 µm": _sample("X Si AT", "surface_layer", faults.graded, 2e-6),
    "plate, 150 µm": _sample("X Si AT", "thickness", faults.plate, 1.5e-4),
    "biaxial, 15 %": _sample("X X± Si", "symmetry", faults.biaxial, 0.15),
}
TO_CORRECT = ("leak", "high-pass", "mains", "x for y", "sign", "diameter")


def measurement(name: str, number: int, faulty: bool = True) -> tuple[Measurement, Sample]:
    """Data and their truth: odd numbers have the paper's input uncertainties, and even none."""
    fault, rng = FAULTS[name], np.random.default_rng([number, *name.encode()])
    fault = fault if faulty else Fault(fault.cases)
    truth, told, settings = faults.case(fault.cases[rng.integers(len(fault.cases))], number % 2)
    size = 2 ** rng.uniform(-1, 1)
    truth = fault.sample(with_drawn_inputs(truth, told, rng), size)
    bench = faults.Bench(**fault.bench(size), bins=BINS[number % 3], noise=NOISES[number // 3 % 3])
    # Doubts about air or mains would keep a result from being sound, and so hide the others.
    told = told.replace(ambient=None if bench.air else "vacuum")
    settings = [(hertz * (1 if bench.mains else 1.07), *beams) for hertz, *beams in settings]
    # So would the lack of backgrounds and pump records, where the fault is not one that they show.
    is_careful = not name.startswith((*TO_CORRECT, "ramp", "two poles", "droop"))
    data = faults.measure(truth, told, settings, bench, rng, background=is_careful, pump=is_careful)
    return faults.mislabelled(data, *fault.slip) if fault.slip else data, truth


def judged(name: str, result: FitResult, truth: Sample) -> dict[str, int]:
    """What one result adds to each count."""
    causes, misses = FAULTS[name].causes.split(), faults.misses(result, truth)
    corrected = {each.cause for each in result.diagnoses if each.corrected}
    named = {each.cause for each in result.diagnoses}
    is_assumed = any(each.cause in causes for each in getattr(result, "assumptions", ()))
    is_wrong = result.verdict == "sound" and misses.max(initial=0) > 1.5
    counts = {
        result.verdict: True,
        "sound and wrong": is_wrong and not is_assumed,
        "wrongly corrected": bool(corrected - {*causes, *NO_CORRECTION}),
    }
    if name == "none":
        counts |= {"values": len(misses), "within": sum(misses < 1)}
    if name.startswith(TO_CORRECT):
        within = sum(misses < 1) if causes[0] in corrected else 0
        counts |= {"to correct": True, "corrected": causes[0] in corrected}
        counts |= {"values": len(misses), "within": within}
    if causes[:1] in (["surface_layer"], ["thickness"]) and named:
        counts |= {"shown": True, "named": causes[0] in named}
    return {key: int(count) for key, count in counts.items()}


def _timed(data: Measurement) -> tuple[FitResult, float]:
    before = time.process_time()
    return fit(data), time.process_time() - before


def tally(name: str, numbers: Iterable[int], times: list[Any] | None = None) -> Counter[str]:
    """The counts for some trials. `times` gets each fit's time with the fault and without it."""
    row: Counter[str] = Counter()
    for number in numbers:
        data, truth = measurement(name, number)
        result, seconds = _timed(data)
        row.update(judged(name, result, truth))
        if times is not None:
            times.append((seconds, _timed(measurement(name, number, faulty=False)[0])[1]))
    return row


def main(count: str = "18", only: str = "", first: str = "0") -> None:
    """Print a line for each fault, and the totals."""
    total: Counter[str] = Counter()
    numbers, every = range(int(first), int(first) + int(count)), []
    for name in (name for name in FAULTS if any(part in name for part in only.split("|"))):
        times: list[tuple[float, float]] = []
        row = tally(name, numbers, times if name != "none" else None)
        every += [faulty / clean for faulty, clean in times]
        cost = f" ({np.divide(*np.sum(times, axis=0)):.1f} clean fits)" if times else ""
        counts = ", ".join(f"{key} {n}" for key, n in sorted((+row).items()))
        print(f"{name:33}{counts}{cost}", flush=True)
        total += row if name != "none" else Counter()
    faulty = sum(total[verdict] for verdict in ("sound", "unchecked", "suspect"))
    print(
        f"Of {faulty}: {total['sound and wrong']} sound and off by 1.5 times the 2σ, with the "
        f"cause not listed; {total['wrongly corrected']} corrected a fault that was not there.\n"
        f"A surface layer or a thickness was named in {total['named']} of {total['shown']} fits "
        f"that found anything.\nCorrected: {total['corrected']} of {total['to correct']}, with "
        f"{total['within']} of their {total['values']} values within the 2σ."
    )
    if every:
        middle, high, worst = np.percentile(every, [50, 90, 100])
        print(
            f"One fit took {middle:.0f} clean ones, 1 in 10 over {high:.0f}, the worst {worst:.0f}."
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

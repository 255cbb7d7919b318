"""How often the verdict and the diagnoses are right, on files with one unmeasured fault each.

python -m benchmarks.diagnoses [measurements for each row] [part of a fault's name]
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import FitResult, fit
from tests.analysis import faults
from tests.analysis.synthetic import with_drawn_inputs


class Fault(NamedTuple):
    """A row: its sizes are drawn between half and twice those given."""

    cases: tuple[str, ...]
    bench: Callable[[float], dict[str, Any]] = lambda size: {}
    cause: str | None = None
    """If it is to be named and corrected."""
    slip: tuple[int, str] | None = None


FAULTS = {
    "none": Fault(tuple(faults.CASES)),
    "1/f noise": Fault(("AT", "Si"), lambda size: {"drift": 5 * size}),
    "drifting baseline": Fault(("AT", "Si"), lambda size: {"ramp": 0.01 * size}),
    "leak, 3 %": Fault(("X", "Si"), lambda size: {"leak": 0.03 * size}, "leak"),
    "leak, 0.3 %": Fault(("AT", "X±"), lambda size: {"leak": 0.003 * size}, "leak"),
    "high-pass, 1 Hz": Fault(("X", "AT", "PMMA"), lambda size: {"high_pass": size}, "high_pass"),
    "mains, 1 %": Fault(("X", "AT"), lambda size: {"mains": 0.01 * size}, "mains"),
    "x for y": Fault(("X±",), cause="odd_dataset", slip=(2, "x for y")),
    "sign of y at 45°": Fault(("AT",), cause="odd_dataset", slip=(6, "sign")),
    "diameter, overlapped": Fault(("AT", "X±"), cause="odd_dataset", slip=(0, "diameter")),
    "diameter, offset": Fault(("AT", "Si"), cause="odd_dataset", slip=(1, "diameter")),
    "x for y, with no opposite": Fault(("X",), slip=(0, "x for y")),
    "diameter, with no opposite": Fault(("X",), cause="odd_dataset", slip=(1, "diameter")),
    "ramp, 3 ns": Fault(("Si", "X"), lambda size: {"rise": 3e-9 * size}),
    "two poles, 100 MHz": Fault(("Si", "AT"), lambda size: {"two_poles": 1e8 * size}),
    "droop, 2 %": Fault(("AT", "X±"), lambda size: {"droop": 0.02 * size}),
    "zero, 1 µm": Fault(("X", "AT"), lambda size: {"zero": 1e-6 * size}),
    "halo, 3 %": Fault(("X", "AT"), lambda size: {"halo": 0.03 * size}),
    "ellipse, 1.2": Fault(("AT", "X±"), lambda size: {"ellipse": 1 + 0.2 * size}),
    "spots, ± 2 %": Fault(("X", "AT"), lambda size: {"spots": 0.02 * size}),
    "jitter, 1 µm": Fault(("X", "AT"), lambda size: {"jitter": 1e-6 * size}),
    "air": Fault(("PMMA", "AT"), lambda size: {"air": True}),
}


def trial(name: str, number: int) -> tuple[FitResult, Sample]:
    """A result and its truth: odd numbers have the paper's input uncertainties, and even none."""
    fault, rng = FAULTS[name], np.random.default_rng([number, *name.encode()])
    truth, told, settings = faults.case(fault.cases[number // 2 % len(fault.cases)], number % 2)
    truth = with_drawn_inputs(truth, told, rng)
    bench = faults.Bench(**fault.bench(2 ** rng.uniform(-1, 1)))
    # Doubts about air or mains would keep a result from being sound, and so hide the others.
    told = told.replace(ambient=None if bench.air else "vacuum")
    settings = [(hertz * (1 if bench.mains else 1.07), *beams) for hertz, *beams in settings]
    data = faults.measure(truth, told, settings, bench, rng)
    return fit(faults.mislabelled(data, *fault.slip) if fault.slip else data), truth


def tally(name: str, numbers: Iterable[int]) -> Counter[str]:
    """The verdicts on some trials of one fault, and how often it was mended."""
    row: Counter[str] = Counter()
    for result, truth in (trial(name, number) for number in numbers):
        misses = faults.misses(result, truth)
        row[result.verdict] += 1
        row["sound and wrong"] += int(result.verdict == "sound" and misses.max(initial=0) > 1.5)
        if cause := FAULTS[name].cause:
            is_named = any(each.cause == cause and each.corrected for each in result.diagnoses)
            within = int(is_named * sum(misses < 1))
            row.update({"to name": 1, "named": int(is_named), "values": len(misses)})
            row.update({"within": within, "all within": int(within == len(misses) > 0)})
    return row


def main(count: int, only: str = "") -> None:
    """Print a line for each fault, and the totals."""
    total: Counter[str] = Counter()
    for name in (name for name in FAULTS if only in name):
        row = tally(name, range(count))
        print(
            f"{name:27}", ", ".join(f"{key} {n}" for key, n in sorted((+row).items())), flush=True
        )
        total += row if name != "none" else Counter()
    faulty = sum(total[verdict] for verdict in ("sound", "unchecked", "suspect"))
    print(f"Sound, and off by 1.5 times the 2σ: {total['sound and wrong']} of {faulty}")
    print(
        f"Named and corrected: {total['named']} of {total['to name']}. Within the 2σ: "
        f"{total['within']} of {total['values']} values, "
        f"and all of a result's in {total['all within']}"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 16, *sys.argv[2:])

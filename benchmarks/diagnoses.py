"""How often the verdict and the diagnoses are right, on files with one unmeasured fault each.

python -m benchmarks.diagnoses [measurements for each row] [part of a fault's name]
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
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
    slip: tuple[int, str] | None = None


FAULTS = {
    "none": Fault(tuple(faults.CASES)),
    "1/f noise": Fault(("AT", "Si"), lambda size: {"drift": 5 * size}),
    "leak, 3 %": Fault(("X", "Si"), lambda size: {"leak": 0.03 * size}, "leak"),
    "leak, 0.3 %": Fault(("AT", "X±"), lambda size: {"leak": 0.003 * size}, "leak"),
    "high-pass, 1 Hz": Fault(("X", "AT", "PMMA"), lambda size: {"high_pass": size}, "high_pass"),
    "mains, 1 %": Fault(("X", "AT"), lambda size: {"mains": 0.01 * size}, "mains"),
    "x for y": Fault(("X±",), cause="odd_dataset", slip=(2, "x for y")),
    "sign of y at 45°": Fault(("AT",), cause="odd_dataset", slip=(6, "sign")),
    "diameter, overlapped": Fault(("AT", "X±"), cause="odd_dataset", slip=(0, "diameter")),
    "diameter, offset": Fault(("AT", "Si"), cause="odd_dataset", slip=(1, "diameter")),
    "x for y, with no opposite": Fault(("X",), slip=(0, "x for y")),
    "diameter, with no opposite": Fault(("X",), slip=(1, "diameter")),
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
_MUST_BE_MENDED = {"leak", "high_pass", "mains", "odd_dataset"}


def trials(name: str, count: int) -> Iterator[tuple[FitResult, Sample]]:
    """Results and their truths: in turn with exact inputs, and with the paper's uncertainties."""
    fault = FAULTS[name]
    for number in range(count):
        rng = np.random.default_rng([number, *name.encode()])
        truth, told, settings = faults.case(fault.cases[number // 2 % len(fault.cases)], number % 2)
        truth = with_drawn_inputs(truth, told, rng)
        bench = faults.Bench(**fault.bench(2 ** rng.uniform(-1, 1)))
        data = faults.measure(truth, told, settings, bench, rng)
        yield fit(faults.mislabelled(data, *fault.slip) if fault.slip else data), truth


def main(count: int, only: str = "") -> None:
    """Print a line for each fault, and the totals."""
    total: Counter[str] = Counter()
    for name in (name for name in FAULTS if only in name):
        row: Counter[str] = Counter()
        causes: Counter[str] = Counter()
        cause = FAULTS[name].cause
        for result, truth in trials(name, count):
            misses = faults.misses(result, truth)
            miss = misses.max(initial=0)
            row[result.verdict] += 1
            row["sound and wrong"] += result.verdict == "sound" and miss > 1.5
            causes.update({each.cause for each in result.diagnoses})
            if cause in _MUST_BE_MENDED:
                is_named = any(d.cause == cause and d.corrected for d in result.diagnoses)
                row.update(named=is_named, values=len(misses), within=is_named * sum(misses < 1))
                row.update(to_name=1, all_within=is_named and miss < 1)
        print(f"{name:27}", dict(+row), dict(causes), flush=True)
        total += row if name != "none" else Counter()
    faulty = sum(total[verdict] for verdict in ("sound", "unchecked", "suspect"))
    print(f"Sound, and off by 1.5 times the 2σ: {total['sound and wrong']} of {faulty}")
    print(
        f"Named and corrected: {total['named']} of {total['to_name']}. Within the 2σ: "
        f"{total['within']} of {total['values']} values, "
        f"and all of a result's in {total['all_within']}"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 24, *sys.argv[2:])

"""What the checks cost where nothing is wrong: the default recipe on a clean simulated bench.

python -m benchmarks.clean_bench [measurements of each sample] [an older checkout to compare with]
"""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.simulate import documents_of
from bo_sps_bluesky import Sample, plans, sim
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.storage import measurement_from_documents

_COMPARED = 30
FILM = {"name": "Al", "thickness": 100e-9, "k": 170.0, "C": 2.44e6, "G": 110e6}
TOLD = {"G": 60e6, "fit": ["G"], "uncertainty": {"thickness": "5 %", "k": "5 %", "C": "3 %"}}
SAMPLES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "quartz": (
        {"C": 1.94e6, "kc": 10.76, "ka": 6.4, "theta": 35.4, "phi": 45.0},
        {"kc": 9, "ka": 5, "theta": 30, "phi": 30, "assume": "kc > ka"}
        | {"fit": ["kc", "ka", "theta", "phi"], "uncertainty": {"C": "3 %"}},
    ),
    "silicon": ({"k": 142, "C": 1.65e6}, {"k": 120, "C": 1.8e6, "fit": ["k", "C"]}),
    "silica": ({"k": 1.38, "C": 1.63e6}, {"k": 1.2, "C": 1.8e6, "fit": ["k", "C"]}),
}


def measure(name: str, seed: int) -> dict[str, Any]:
    """What is doubted of one measurement, the 2σ of each fitted value, and the fit's CPU time."""
    true, start = SAMPLES[name]
    truth = Sample(layer=[FILM, {"name": name, **true}])
    told = Sample(layer=[FILM | TOLD, {"name": name, **true, **start}])
    rng, given = np.random.default_rng(seed), told.parameters()
    drawn = {key: rng.normal(given[key], width / 2) for key, width in told.inputs().items()}
    bench = sim.simulated_bench(truth.with_values(drawn), seed=seed)
    data = measurement_from_documents(documents_of(plans.measure_tensor(bench, told)))
    before = time.process_time()
    result = fit(data)
    seconds = time.process_time() - before
    is_doubted = getattr(result, "verdict", "sound") != "sound"
    doubts = [each.cause for each in (*result.diagnoses, *result.unchecked)] if is_doubted else []
    found = {key: result[key].uncertainty for key in told.fitted() if key in result.parameters}
    return {"doubts": doubts, "figures": found | {"time": seconds}}


def main(count: int, older: str | None = None) -> None:
    """Print a line for each sample, and the median ratios to the older checkout."""
    # The two take turns, so that both meet the same load on the machine.
    with subprocess.Popen(
        [sys.executable, str(Path(__file__).resolve()), "--serve"],
        env=os.environ | ({"PYTHONPATH": older} if older else {}),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as other:
        answers = map(json.loads, other.stdout or ())
        for name in SAMPLES:
            doubts, ratios = [], defaultdict(list)
            for seed in range(count):
                now = measure(name, seed)
                doubts += [now["doubts"]] if now["doubts"] else []
                if older and seed < _COMPARED:
                    print(name, seed, file=other.stdin, flush=True)
                    for key, then in next(answers)["figures"].items():
                        ratios[key].append(now["figures"].get(key, np.inf) / then)
            print(f"{name}: sound in {count - len(doubts)} of {count}", *doubts[:5])
            print("   ", *(f"{key} × {np.median(each):.2f}" for key, each in ratios.items()))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        for sample, number in map(str.split, sys.stdin):
            print(json.dumps(measure(sample, int(number))), flush=True)
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, *sys.argv[2:])

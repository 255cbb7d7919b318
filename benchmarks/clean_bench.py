"""What the checks cost where nothing is wrong: the default recipe on a clean simulated bench.

python -m benchmarks.clean_bench [measurements of each sample] [an older checkout] [first seed]
"""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.simulate import documents_of
from bo_sps_bluesky import Sample, plans, sim
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.data import Measurement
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


def documents(name: str, seed: int) -> list[Any]:
    """The documents of one measurement, whose true inputs are drawn from their uncertainties."""
    true, start = SAMPLES[name]
    truth = Sample(layer=[FILM, {"name": name, **true}])
    told = Sample(layer=[FILM | TOLD, {"name": name, **true, **start}])
    rng, given = np.random.default_rng(seed), told.parameters()
    drawn = {key: rng.normal(given[key], width / 2) for key, width in told.inputs().items()}
    bench = sim.simulated_bench(truth.with_values(drawn), seed=seed)
    return list(documents_of(plans.measure_tensor(bench, told)))


def fitted(data: Measurement) -> dict[str, Any]:
    """What is doubted of one measurement, the 2σ of each fitted value, and the fit's CPU time."""
    before = time.process_time()
    result = fit(data)
    seconds = time.process_time() - before
    is_doubted = getattr(result, "verdict", "sound") != "sound"
    doubts = [each.cause for each in (*result.diagnoses, *result.unchecked)] if is_doubted else []
    found = {
        key: result[key].uncertainty for key in data.sample.fitted() if key in result.parameters
    }
    return {"doubts": doubts, "figures": found | {"time": seconds}}


def _with_default_options(data: Measurement) -> Measurement:
    """An older run has recorded its own release's defaults."""
    return replace(data, sample=data.sample.replace(options={}))


def main(each: str = "100", older: str = "", first_seed: str = "0") -> None:
    """Print a line for each sample, and the median ratios to the older checkout."""
    count, first = int(each), int(first_seed)
    # Both fit the older one's data, in turns, so that they meet the same noise and the same load.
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
            for seed in range(first, first + count):
                now = fitted(measurement_from_documents(documents(name, seed)))
                doubts += [(seed, now["doubts"])] if now["doubts"] else []
                if older and seed < first + _COMPARED:
                    print(name, seed, file=other.stdin, flush=True)
                    run, then = next(answers)
                    now = fitted(_with_default_options(measurement_from_documents(run)))
                    for key, figure in then["figures"].items():
                        ratios[key].append(now["figures"].get(key, np.inf) / figure)
            print(f"{name}: sound in {count - len(doubts)} of {count}", *doubts[:5])
            print("   ", *(f"{key} × {np.median(found):.2f}" for key, found in ratios.items()))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        for sample, number in map(str.split, sys.stdin):
            run = documents(sample, int(number))
            answer = run, fitted(measurement_from_documents(run))
            print(json.dumps(answer, default=lambda each: each.tolist()), flush=True)
    else:
        main(*sys.argv[1:])

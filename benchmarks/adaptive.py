"""`measure_adaptive` over four decades of conductivity, from guesses ten times off each way.

python -m benchmarks.adaptive
"""

from benchmarks.simulate import documents_of
from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.plans import measure_adaptive
from bo_sps_bluesky.sim import simulated_bench
from bo_sps_bluesky.storage import measurement_from_documents
from tests.analysis.synthetic import FILM, FILM_ERRORS


def main() -> None:
    """Aim at 2 %, with the paper's uncertainties of film and spot, and C taken as known."""
    for seed, k in enumerate((0.2, 2, 20, 200, 2000)):
        for factor in (0.1, 10):
            base = {"name": "base", "C": 1.8e6}
            truth = Sample(layer=[FILM, base | {"k": k}])
            film = FILM | {"G": 5e7, "fit": ["G"], "uncertainty": FILM_ERRORS}
            guess = Sample(layer=[film, base | {"k": k * factor, "fit": ["k"]}])
            plan = measure_adaptive(
                simulated_bench(truth, seed=seed), guess, target="2 %", wanted=["base.k"]
            )
            documents = documents_of(plan)
            events = [d["data"] for name, d in documents if name == "event" and "step" in d["data"]]
            found = fit(measurement_from_documents(documents)).parameters.get("base.k")
            print(
                f"k {k:g} from {k * factor:g}: {found}, {len(events)} waveforms and backgrounds, "
                f"{sum(event['pwa_duration'] for event in events):.0f} s; "
                f"{documents[-1][1]['reason']}",
                flush=True,
            )


if __name__ == "__main__":
    main()

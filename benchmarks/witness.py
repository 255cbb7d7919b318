"""What calibration does for k_c of AT-cut quartz on the faulty bench, under Fourier's law.

python -m benchmarks.witness
"""

import logging

from benchmarks.simulate import documents_of, result_of
from bo_sps_bluesky import plans, sim
from bo_sps_bluesky.analysis import FitResult


def show(title: str, result: FitResult) -> None:
    """One line for the tensor, and one for what limits k_c."""
    keys = ("kc", "ka", "theta", "phi")
    print(
        f"{title}:",
        ", ".join(f"{k} {result.parameters.get(f'quartz.{k}', 'undetermined')}" for k in keys),
    )
    if kc := result.parameters.get("quartz.kc"):
        shares = ", ".join(
            f"{s} {100 * w / kc.value:.1f}" for s, w in kc.budget.items() if w > 0.003 * kc.value
        )
        print(f"    kc ± {100 * kc.uncertainty / kc.value:.1f} %; each alone: {shares}")


def main() -> None:
    """Measure before, between and after the calibrations."""
    logging.disable(logging.WARNING)  # there is no catalog to keep them in
    guess = sim.paper_guess(4)

    def measure(title: str) -> None:
        show(title, result_of(plans.measure_tensor(bench, guess, plans.paper_recipe(4))))

    print("truth: kc 10.76, ka 6.4, theta ±35.4, phi 45")
    bench = sim.simulated_bench()
    measure("a sound bench, with the paper's input uncertainties")
    bench = sim.simulated_bench(faults=sim.TYPICAL_FAULTS)
    measure("the faulty bench")
    documents_of(plans.calibrate_offset(bench, sim.CORNER))
    documents_of(plans.knife_edge(bench, sim.CORNER, spots=["8 um"]))
    documents_of(plans.align_beams(bench))
    measure("with map, spot and zero")
    documents_of(plans.calibrate_reference(bench, guess, position=sim.WITNESS, spots=["8 um"]))
    measure("and with the witness")


if __name__ == "__main__":
    main()

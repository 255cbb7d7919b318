"""The paper's four cases on the simulated bench, as the table of docs/explanations/validation.md.

python -m benchmarks.validation
"""

from benchmarks.simulate import result_of
from bo_sps_bluesky.analysis import stepwise
from bo_sps_bluesky.plans import measure_tensor, paper_recipe
from bo_sps_bluesky.sim import paper_guess, paper_sample, simulated_bench

# As printed in arXiv 2406.03131, in the units that results are shown in.
PUBLISHED = {
    1: {
        "diffusivity_xx": "5.57 ± 0.08",
        "diffusivity_r": "4.29 ± 0.15",
        "effusivity": "3524 ± 60",
        "kxx": "10.8 ± 0.48",
        "kyy": "6.4 ± 0.25",
        "C": "1.94 ± 0.08",
        "G": "110 ± 20",
    },
    2: {
        "diffusivity_xx": "5.00 ± 0.05",
        "diffusivity_yy": "3.87 ± 0.05",
        "diffusivity_xy": "-0.98 ± 0.01",
        "phi": "-29.97 ± 0.39",
        "kc": "10.8",
        "ka": "6.4",
        "C": "1.94",
    },
    3: {
        "kxx": "9.3 ± 0.9",
        "kyy": "6.40 ± 0.24",
        "kzz": "7.87 ± 0.55",
        "kxz": "-2.05 ± 0.09",
        "kc": "10.76 ± 0.41",
        "ka": "6.4 ± 0.31",
        "theta": "-35.39 ± 2.38",
    },
    4: {
        "kxx": "7.85 ± 0.29",
        "kyy": "7.85 ± 0.29",
        "kzz": "7.87 ± 0.55",
        "kxy": "1.45 ± 0.05",
        "kxz": "-1.45 ± 0.07",
        "kyz": "-1.45 ± 0.07",
        "kc": "10.76 ± 0.40",
        "ka": "6.4 ± 0.31",
        "theta": "-35.4 ± 2.34",
        "phi": "45 ± 1.45",
    },
}


def main() -> None:
    """Print the table."""
    print('| Case | Quantity | Paper | Step by step | Joint, "paper" | Joint, "fourier" |')
    print("|---|---|---|---|---|---|")
    for case, published in PUBLISHED.items():
        paper, fourier = (
            result_of(
                measure_tensor(
                    simulated_bench(paper_sample(case, flux)),
                    paper_guess(case, flux),
                    paper_recipe(case),
                )
            )
            for flux in ("paper", "fourier")
        )
        columns = [stepwise(paper).parameters, paper.parameters, fourier.parameters]
        for key, theirs in published.items():
            name = "Al.G" if key == "G" else f"quartz.{key}"
            ours = ["{} ± {}".format(*c[name].in_words()) if name in c else "" for c in columns]
            unit = paper[name].in_words()[2]
            print(f"| {case} | {key}, {unit} | {theirs} | {' | '.join(ours)} |")


if __name__ == "__main__":
    main()

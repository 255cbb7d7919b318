"""The scatter of repeated fits: the paper's recipe against a designed one in a quarter of its time.

Noise alone counts, no backgrounds are taken, and every step has the same pump power. The paper
gives no averaging times, so its recipe is taken with equal ones and with those of `paper_recipe`.

python -m benchmarks.designed_recipes [repeats]
"""

import sys

import numpy as np

from bo_sps_bluesky.analysis import DesignLimits, FitResult, design, fit_each, forecast
from bo_sps_bluesky.data import Recipe
from bo_sps_bluesky.plans import paper_recipe
from tests.analysis import synthetic as s

LIMITS = DesignLimits(
    spots=(8e-6, 18e-6, 41.5e-6), power=0.01, noise=1e-3, shortest_step=0.1, background=0
)
WANTED = [f"quartz.{key}" for key in ("kc", "ka", "theta", "phi")]
SIZES = np.array([10, 7, np.degrees(1), np.degrees(1)])  # what each error is a fraction of
CRYSTAL = s.AT_CUT | {"theta": 35.4}


def scatter(recipe: Recipe, repeats: int) -> np.ndarray:
    """Twice the rms miss of fits from an isotropic start."""
    truth, told = s.coated(CRYSTAL), s.guess(s.UNIAXIAL_GUESS, uncertain=False)
    data = (s.follow(recipe, truth, told, LIMITS, seed) for seed in range(repeats))
    misses = []
    for result in fit_each(data, progress=False):
        if not isinstance(result, FitResult):
            raise result
        misses.append([result[name].value - truth.parameters()[name] for name in WANTED])
    return 2 * np.sqrt(np.mean(np.square(misses), axis=0))


def main(repeats: int) -> None:
    """Design from rough values for the precision that the paper's recipe has, then try both."""
    rough = s.guess(
        {"kc": 10, "ka": 7, "theta": 30, "phi": 40, "fit": ["kc", "ka", "theta", "phi"]},
        uncertain=False,
    )
    shipped = paper_recipe(4).replace(
        steps=[step.replace(power=None) for step in paper_recipe(4).steps]
    )
    equal = shipped.replace(steps=[step.replace(duration=10) for step in shipped.steps])
    for title, paper in (("equal times", equal), ("paper_recipe's times", shipped)):
        time = sum(step.duration for step in paper.steps)
        expected = forecast(rough, LIMITS, paper, wanted=WANTED).expected
        target = {n: expected[n].uncertainty / size for n, size in zip(WANTED, SIZES, strict=True)}
        theirs = scatter(paper, repeats)
        print(f"{title}, {time:.0f} s: 2σ of kc, ka, theta, phi {theirs.round(4)}")
        for aim, wishes in (("the sum", {"wanted": WANTED}), ("each", {"target": target})):
            ours = scatter(design(rough, LIMITS, time / 4, **wishes).recipe, repeats)
            together = np.linalg.norm(ours / SIZES) / np.linalg.norm(theirs / SIZES)
            print(
                f"    designed for {aim}, {time / 4:.0f} s: ratios "
                f"{(ours / theirs).round(2)}, together {together:.2f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)

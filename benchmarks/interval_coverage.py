"""How often a 2σ interval holds the truth, with the inputs drawn from their uncertainties.

python -m benchmarks.interval_coverage [measurements for each scenario]
"""

import sys

import numpy as np

from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import FitResult, fit, fit_each, monte_carlo
from bo_sps_bluesky.physics._tensor import ELEMENTS, effective_in_plane
from tests.analysis import synthetic as s

_TIED = {"kxx": 5, "kyy": 5, "kzz": 5, "C": 1.3e6, "fit": ["kxx", "kyy", "C"]}
_TILTED = s.AT_CUT | {"theta": 35.4}  # the sign that a fit reports first
SCENARIOS = {
    "case 4, Fourier's law": (s.coated(_TILTED), s.guess(s.UNIAXIAL_GUESS), s.CASE_4),
    'case 4, "paper" flux': (
        s.coated(_TILTED, "paper"),
        s.guess(s.GENERAL_GUESS, "paper", options={"check_offsets": False}),
        s.CASE_4,
    ),
    "case 1, with C": (
        s.coated(s.X_CUT),
        s.guess(_TIED | {"constraints": {"kzz": "kyy"}}),
        s.CASE_1,
    ),
    "case 4, noise alone": (
        s.coated(_TILTED),
        s.guess(s.UNIAXIAL_GUESS, uncertain=False),
        s.CASE_4,
    ),
}


def true_values(sample: Sample) -> dict[str, float]:
    """The parameters of a sample, and what follows from them."""
    layer = sample.layers[1]
    k, plane = layer.tensor, effective_in_plane(layer.tensor)
    derived = {key: k[place] for key, place in ELEMENTS.items()}
    derived |= dict(zip(("k3", "k2", "k1"), np.linalg.eigvalsh(k), strict=True))
    derived |= {f"{key}_eff": plane[ELEMENTS[key]] for key in ("kxx", "kyy", "kxy")}
    derived["effusivity"] = np.sqrt(k[2, 2] * layer.C)
    return {f"{layer.name}.{key}": value for key, value in derived.items()} | sample.parameters()


def monte_carlo_ratios(result: FitResult) -> list[float]:
    """The 2σ of 400 refits over the printed one, for each fitted value."""
    check = monte_carlo(result, 400, progress=False).parameters
    return [check[n].uncertainty / result[n].uncertainty for n in result.fitted if n in result]


def main(count: int) -> None:
    """Print each parameter's coverage in each scenario."""
    for title, (truth, told, settings) in SCENARIOS.items():
        rng = np.random.default_rng(0)
        drawn = [s.with_drawn_inputs(truth, told, rng) for _ in range(count)]
        data = (s.measure(each, told, settings, seed=n, noise=2e-3) for n, each in enumerate(drawn))
        hits: dict[str, list[bool]] = {}
        alarms = 0
        for sample, result in zip(drawn, fit_each(data, progress=False), strict=True):
            if not isinstance(result, FitResult):
                raise result
            alarms += any(each.cause != "air" for each in result.diagnoses)
            for name, value in true_values(sample).items():
                if estimate := result.parameters.get(name):
                    hits.setdefault(name, []).append(
                        abs(estimate.value - value) < estimate.uncertainty
                    )
        shares = {name: 100 * np.mean(held) for name, held in hits.items()}
        print(
            f"{title}: {min(shares.values()):.1f} to {max(shares.values()):.1f} %, "
            f"{alarms} false alarms in {count}"
        )
        print("   ", ", ".join(f"{name} {share:.1f}" for name, share in shares.items()))
        ratios = monte_carlo_ratios(fit(s.measure(drawn[0], told, settings, noise=2e-3)))
        print(f"    Monte Carlo gives {min(ratios):.2f} to {max(ratios):.2f} of the 2σ", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)

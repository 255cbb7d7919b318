"""Do the 2σ intervals hold the truth on benches that have every fault at once?

python -m benchmarks.real_bench [BENCHES [MEASUREMENTS_ON_EACH [FIRST_SEED]]]

Each bench has the faults of REALISTIC_FAULTS at random sizes. It is calibrated once, and then
measures quartz, silicon and a polymer in turn with the default recipe, while its zero drifts.
Every input with a stated uncertainty is wrong by a draw from it.
"""

import io
import logging
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import bluesky.plan_stubs as bps
import numpy as np
from bluesky import RunEngine

from bo_sps_bluesky import BoSpsError, Sample
from bo_sps_bluesky.analysis import FitCallback
from bo_sps_bluesky.data import IDENTITY, Recipe
from bo_sps_bluesky.plans import calibrate_bench, measure_tensor
from bo_sps_bluesky.plans._measure import recipe_for
from bo_sps_bluesky.sim import CORNER, REALISTIC_FAULTS, WITNESS, paper_guess, simulated_bench

FILM = paper_guess(4).layers[0]
CRYSTALS: dict[str, dict[str, float]] = {
    "quartz": {"kc": 10.76, "ka": 6.4, "theta": 35.4, "phi": 45, "C": 1.94e6},
    "silicon": {"k": 142, "C": 1.65e6},
    "polymer": {"k": 0.19, "C": 1.7e6},
}
_TRUE_G, _PAUSE = 110e6, 300.0


class Outcome(NamedTuple):
    sample: str
    verdict: str
    misses: dict[str, float]
    """Each property's error over its 2σ, which is infinite if it has no value."""
    widths: dict[str, float]
    seconds: float


def told(name: str) -> Sample:
    """What the fit is given: rough starts, and inputs with their uncertainties."""
    if name == "quartz":
        return paper_guess(4)
    truth = CRYSTALS[name]
    layer = {"name": name, "k": 0.7 * truth["k"], "C": truth["C"], "fit": ["k"]}
    # No waveform shows the conductance to a polymer, so there it is an input.
    hidden = FILM.replace(G=1e8, fit=[], uncertainty=FILM.uncertainty | {"G": "30 %"})
    film = hidden if name == "polymer" else FILM
    return Sample(name=name, layer=[film, layer | {"uncertainty": {"C": "3 %"}}])


def _without_checks(recipe: Recipe, is_isotropic: bool) -> Recipe:
    """The paper's rules alone, which were the default recipe before it checked itself."""
    *offsets, low = (step for step in recipe.steps[:-1] if step.frequency < 9e5)
    offsets = [step.replace(duration=10.0) for step in offsets[: 2 if is_isotropic else None]]
    brief = low.replace(duration=max(0.25, 10 / low.frequency))
    return Recipe(step=(brief, *(s for s in recipe.steps if s.frequency >= 9e5), *offsets))


class Laboratory:
    """One bench, with a sample that can be changed."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng([seed, 1])
        self.film = {"name": "Al", "thickness": FILM.thickness, "G": _TRUE_G}
        self.film |= {"k": self._off(FILM.k, 0.05), "C": self._off(FILM.C, 0.03)}
        self.mount("quartz")
        usual = simulated_bench().description
        spots = usual.spot.replace(places=[usual.spot.places[0], usual.spot.places[-1]])
        self.bench = simulated_bench(
            lambda x, y: self.truth,
            seed=seed,
            faults=REALISTIC_FAULTS.drawn(seed),
            description=usual.replace(spot=spots, ambient="air"),
        )
        self.clock: Any = self.bench._hardware.clock
        self.engine: Any = RunEngine(context_managers=[])

    def _off(self, value: Any, width: float) -> float:
        return float(value * (1 + width / 2 * self.rng.normal()))

    def mount(self, name: str) -> None:
        crystal = CRYSTALS[name] | {"C": self._off(CRYSTALS[name]["C"], 0.03)}
        self.truth = Sample(layer=[self.film, {"name": name, **crystal}])

    def calibrate(self) -> None:
        silica = {"name": "witness", "k": self._off(1.38, 0.02), "C": self._off(1.63e6, 0.02)}
        silica["uncertainty"] = {"k": "2 %", "C": "2 %"}
        places: dict[str, Any] = {"corner": CORNER, "witness_at": WITNESS, "witness": silica}
        with redirect_stdout(io.StringIO()):
            self.engine(calibrate_bench(self.bench, told("quartz"), **places))

    def _timed(self, plan: Any, *subscribers: Any) -> float:
        self.engine(bps.mv(self.bench.spot, "8 um", self.bench.offset, (0, 0)))
        began = self.clock.now()
        self.engine(plan, list(subscribers))
        return float(self.clock.now() - began)

    def measure(self, name: str) -> Outcome:
        self.mount(name)
        self.clock.sleep(_PAUSE)
        fitter = FitCallback()
        seconds = self._timed(measure_tensor(self.bench, told(name)), fitter)
        found = fitter.result.parameters if fitter.result else {}
        true, misses, widths = self.truth.parameters(), {}, {}
        for key in told(name).fitted():
            misses[key] = widths[key] = np.inf
            if estimate := found.get(key):
                misses[key] = (estimate.value - true[key]) / estimate.uncertainty
                widths[key] = estimate.uncertainty / true[key]
        verdict = fitter.result.verdict if fitter.result else "failed"
        return Outcome(name, verdict, misses, widths, seconds)

    def seconds_without_checks(self, name: str) -> float:
        self.mount(name)
        recipe = _without_checks(recipe_for(self.bench, told(name), IDENTITY), name != "quartz")
        return self._timed(measure_tensor(self.bench, told(name), recipe, backgrounds=False))


def outcomes(seed: int, count: int) -> Iterator[Outcome]:
    """A bench that cannot be calibrated misses all that it was to measure."""
    laboratory, names = Laboratory(seed), list(CRYSTALS)
    turns = [names[(seed * count + n) % len(names)] for n in range(count)]
    try:
        laboratory.calibrate()
    except BoSpsError as error:
        print(f"bench {seed}: {error}", file=sys.stderr)
        for name in turns:
            nothing = dict.fromkeys(told(name).fitted(), np.inf)
            yield Outcome(name, "not calibrated", nothing, nothing, np.nan)
    else:
        yield from map(laboratory.measure, turns)


def main(benches: int = 20, each: int = 10, first: int = 0) -> None:
    logging.disable(logging.ERROR)
    by_sample = defaultdict(list)
    for seed in range(first, first + benches):
        for outcome in outcomes(seed, each):
            by_sample[outcome.sample].append(outcome)
            errors = (f"{k} {v:+.2f} ({outcome.widths[k]:.1%})" for k, v in outcome.misses.items())
            print(seed, outcome.verdict, *errors, file=sys.stderr, flush=True)
    laboratory = Laboratory(first)
    for name, found in by_sample.items():
        seconds = np.nanmax([outcome.seconds for outcome in found])
        ratio = seconds / laboratory.seconds_without_checks(name)
        verdicts = dict(Counter(outcome.verdict for outcome in found))
        print(f"{name}: {len(found)} measurements, {verdicts}; {seconds:.0f} s, {ratio:.2f} ×")
        for key in found[0].misses:
            held = np.mean([abs(outcome.misses[key]) <= 1 for outcome in found])
            widths = np.sort([outcome.widths[key] for outcome in found])
            usual, wide = widths[len(widths) // 2], widths[int(0.9 * len(widths))]
            bias = np.median([outcome.misses[key] for outcome in found])
            print(f"  {key:14} held {held:4.0%}; median miss {bias:+.2f} × 2σ; ", end="")
            print(f"2σ {usual:.1%}, and in 9 of 10 under {wide:.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

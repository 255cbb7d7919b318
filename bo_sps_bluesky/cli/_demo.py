"""One of the paper's cases, from the simulated bench to a stored result."""

from bluesky import RunEngine
from bluesky.utils import ProgressBarManager

from ..analysis import FitResult, fit
from ..physics import Flux
from ..plans import measure_tensor, paper_recipe
from ..sim import paper_guess, paper_sample, simulated_bench
from ..storage import Catalog


def measure_case(case: int, flux: Flux, location: str, seed: int) -> FitResult:
    """Measure, store, read back and fit. Only the simulator is given the true sample."""
    print(f"Measuring case {case} of arXiv 2406.03131 on the simulated bench")
    bench = simulated_bench(paper_sample(case, flux), seed=seed)
    engine = RunEngine()
    engine.waiting_hook = ProgressBarManager()
    with Catalog(location) as catalog:
        catalog.attach(engine)
        engine(measure_tensor(bench, paper_guess(case, flux), paper_recipe(case)))
        result = fit(catalog[-1])
        catalog.store_result(result.to_dict(), result.runs)
    print(f"Run {result.runs[0][:8]} and its result are in the catalog {location}")
    return result

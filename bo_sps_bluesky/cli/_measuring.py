"""From a bench to a stored result, for `demo` and `measure`."""

from typing import Any

from bluesky.utils import RunEngineInterrupted

from .. import storage
from ..analysis import FitResult, fit
from ..core import BoSpsError, FitError
from ..data import Recipe
from ..devices import Bench
from ..interactive import run_engine
from ..physics import Sample
from ..plans import measure_tensor


def run_plan(catalog: Any, plan: Any, *, table: bool = True) -> tuple[str, ...]:
    """Run a plan into a catalog, and return its runs' uids. Ctrl-C ends it."""
    engine: Any = run_engine(catalog, table=table)
    engine.log.logger.disabled = True  # it would add a traceback to every error's message
    try:
        return tuple(engine(plan))
    except RunEngineInterrupted:
        if engine.state == "paused":  # and not idle, as when the run had just ended
            engine.abort("Ctrl-C")
        raise BoSpsError(
            f"stopped with the lasers off. The data measured so far are in {catalog.location}"
        ) from None


def measure_and_fit(
    bench: Bench,
    sample: Sample,
    recipe: Recipe | None,
    location: str,
    md: dict[str, Any],
    *,
    backgrounds: bool = True,
) -> FitResult:
    """Measure, store, read the run back, fit it and store the result."""
    with storage.Catalog(location) as catalog:
        bench.use_catalog(catalog)
        print(f"Measuring {sample.name!r} on the {repr(bench).strip('<>')}")
        plan = measure_tensor(bench, sample, recipe, backgrounds=backgrounds, md=md)
        (uid,) = run_plan(catalog, plan)
        print(f"Run {uid:.8} is in the catalog {catalog.location}")
        try:
            result = fit(catalog.measurement(uid, quickly=True))
        except BoSpsError as error:
            raise FitError(f"run {uid:.8} is stored, but was not fitted: {error}") from None
        catalog.store_result(result.to_dict(), [uid])
    return result

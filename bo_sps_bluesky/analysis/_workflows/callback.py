"""The fit as a RunEngine subscriber."""

import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ... import storage
from ...core import BoSpsError
from ...data.internal import RunHeader
from .._report.fit_result import FitResult
from .fit import fit

if TYPE_CHECKING:
    from ...storage import Catalog

_log = logging.getLogger(__name__)


class FitCallback:
    """Fits each measurement when its run stops. It never raises, so it cannot make a run fail.

    Subscribe it after the catalog. `result` is the last run's result and `error` its failure.

    Parameters
    ----------
    catalog : Catalog, optional
        Where to store each result, linked to its run.
    on_result : callable, optional
        Called with each result. `FitResult.show` prints it.

    Examples
    --------
    >>> callback = FitCallback(on_result=FitResult.show)  # then RE.subscribe(callback)
    >>> callback.result is None
    True
    """

    def __init__(
        self,
        catalog: "Catalog | None" = None,
        *,
        on_result: Callable[[FitResult], object] | None = None,
    ) -> None:
        self.result: FitResult | None = None
        self.error: Exception | None = None
        self._catalog, self._on_result = catalog, on_result
        from event_model import RunRouter  # not on import, since fitting a file needs none of it

        self._router = RunRouter([self._follow_run])

    def __call__(self, name: str, document: Any) -> None:
        try:
            self._router(name, document)
        except Exception:  # such as the documents of a run that began before the subscription
            _log.debug("a document was skipped", exc_info=True)

    def _follow_run(self, _: str, start: Any) -> tuple[list[Any], list[Any]]:
        if RunHeader.kind_of(start) != "measurement":
            return [], []
        self.result = self.error = None
        documents = []

        def collect(name: str, document: Any) -> None:
            documents.append((name, document))
            if name == "stop":
                self._fit_run(documents)

        return [collect], []

    def _fit_run(self, documents: list[tuple[str, Any]]) -> None:
        try:
            self.result = result = fit(storage.measurement_from_documents(documents))
            if self._catalog is not None:
                self._catalog.store_result(result.to_dict(), result.runs)
            if self._on_result is not None:
                self._on_result(result)
        except Exception as error:
            self.error = error
            _log.debug("the fit failed", exc_info=True)
            reason = error if isinstance(error, BoSpsError) else repr(error)
            outcome = "could not be stored or shown" if self.result else "failed"
            print(f"The fit {outcome}, but the run is not affected: {reason}", file=sys.stderr)

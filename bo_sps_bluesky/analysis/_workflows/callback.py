"""The fit as a RunEngine subscriber."""

import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ... import storage
from ...core import BoSpsError
from .._report.fit_result import FitResult
from .fit import fit

if TYPE_CHECKING:
    from ...storage import Catalog

_log = logging.getLogger(__name__)


class FitCallback:
    """Fits each measurement when its run stops. It never raises, so it cannot cost a run.

    Subscribe it after the catalog. `result` is the last run's result and `error` its failure.

    Parameters
    ----------
    catalog : where to store each result, linked to its run.
    on_result : called with each result; `FitResult.show` prints it.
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
        self._documents: dict[str, list[tuple[str, Any]]] = {}
        self._run_of_descriptor: dict[str, str] = {}

    def __call__(self, name: str, document: Any) -> None:
        try:
            self._take(name, document)
        except Exception as error:
            self.error = error
            _log.debug("the fit failed", exc_info=True)
            reason = error if isinstance(error, BoSpsError) else repr(error)
            outcome = "could not be stored or shown" if self.result else "failed"
            print(f"The fit {outcome}, and the run is unharmed: {reason}", file=sys.stderr)

    def _take(self, name: str, document: Any) -> None:
        if name == "start":
            if document.get("bo_sps", {}).get("kind") == "measurement":
                self._documents[document["uid"]] = [(name, document)]
                self.result = self.error = None
            return
        uid = document.get("run_start") or self._run_of_descriptor.get(document.get("descriptor"))
        if uid not in self._documents:
            return
        self._documents[uid].append((name, document))
        if name == "descriptor":
            self._run_of_descriptor[document["uid"]] = uid
        elif name == "stop":
            documents = self._documents.pop(uid)
            self._run_of_descriptor = {d: r for d, r in self._run_of_descriptor.items() if r != uid}
            self.result = result = fit(storage.measurement_from_documents(documents))
            if self._catalog is not None:
                self._catalog.store_result(result.to_dict(), [uid])
            if self._on_result is not None:
                self._on_result(result)

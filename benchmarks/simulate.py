"""Running a plan on a simulated bench and fitting it, for the benchmarks."""

import contextlib
import io
from functools import cache
from typing import Any

from bluesky import RunEngine

from bo_sps_bluesky.analysis import FitResult, fit
from bo_sps_bluesky.storage import measurement_from_documents

_engine = cache(RunEngine)


def documents_of(plan: Any) -> list[tuple[str, Any]]:
    """Run a plan quietly."""
    documents: list[tuple[str, Any]] = []
    with contextlib.redirect_stdout(io.StringIO()):
        _engine()(plan, lambda name, document: documents.append((name, document)))
    return documents


def result_of(plan: Any) -> FitResult:
    """Run a plan and fit its run."""
    return fit(measurement_from_documents(documents_of(plan)))

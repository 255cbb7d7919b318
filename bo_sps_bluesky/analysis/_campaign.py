"""The results of a map or a series, and their plots."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..core import InputError
from ..physics import Sample
from ..physics._tensor import Array
from ._batch import fit_each
from ._parallel import Workers
from ._result import FitResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..storage import Catalog


def finished_runs(catalog: "Catalog", name: str) -> dict[tuple[float, ...], Any]:
    """The latest whole run at each point of a campaign."""
    from tiled.queries import Key

    found = catalog.client.search(Key("start.campaign.name") == name).search(
        Key("stop.exit_status") == "success"
    )
    runs = sorted(found.values(), key=lambda run: run.start["time"])
    return {tuple(run.start["campaign"]["point"]): run for run in runs}


@dataclass(frozen=True, eq=False, repr=False)
class Campaign:
    """One result for each point of `map_sample` or `measure_series`."""

    name: str
    coordinates: list[str]
    points: Array
    """[point, coordinate]: a map's grid, or a series' values as they were read."""
    results: list[FitResult | None]
    """None where the fit failed."""

    @classmethod
    def load(
        cls,
        catalog: "Catalog",
        name: str,
        *,
        sample: Sample | str | None = None,
        executor: Workers = None,
        progress: bool = True,
    ) -> Self:
        """Take each run's latest result, and fit the runs that have none.

        With a `sample`, all are fitted again. New results are stored, if that is allowed.
        """
        runs = list(finished_runs(catalog, name).values())
        if not runs:
            raise InputError(f"the catalog has no finished run of a campaign called {name!r}")
        stored = [[] if sample else catalog.results(run.start["uid"]) for run in runs]
        alone = [[each for each in results if len(each["runs"]) == 1] for results in stored]
        results: list[FitResult | None] = [
            FitResult.from_dict(each[-1]) if each else None for each in alone
        ]
        missing = [number for number, result in enumerate(results) if result is None]
        refits = (
            fit_each(
                [runs[n] for n in missing], sample=sample, executor=executor, progress=progress
            )
            if missing
            else ()
        )
        for number, outcome in zip(missing, refits, strict=True):
            if isinstance(outcome, FitResult):
                results[number] = outcome
                if not catalog.read_only:
                    catalog.store_result(outcome.to_dict(), outcome.runs)
        labels = [run.start["campaign"] for run in runs]
        points = [label["point" if len(label["point"]) > 1 else "reached"] for label in labels]
        return cls(name, list(labels[0]["coordinates"]), np.array(points), results)

    def values(self, name: str) -> tuple[Array, Array]:
        """A parameter's values and 2σ at each point, with NaN where it has none."""
        found = [result.parameters.get(name) if result else None for result in self.results]
        values, errors = np.array(
            [(e.value, e.uncertainty) if e else (np.nan, np.nan) for e in found]
        ).T
        return values, errors

    def plot(self, names: list[str] | None = None) -> "Figure":
        """Maps or plots of some parameters: by default what was fitted, and the direction."""
        from ._campaign_figure import campaign_figure

        return campaign_figure(self, names)

    def __repr__(self) -> str:
        fitted = sum(result is not None for result in self.results)
        return f"<campaign {self.name!r}: {fitted} of {len(self.results)} points fitted>"

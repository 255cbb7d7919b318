"""An open Tiled tree with our three containers, whether it is in a folder or on a server."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

from tiled.client.container import Container
from tiled.structures.core import Spec

from ...core import BoSpsError
from ...data import FORMAT
from ...data.internal import check_format
from .._errors import StorageError, brief

# Results and calibrations sit beside the runs, so that neither becomes `runs[-1]`.
_SPECS = {
    "runs": [{"name": "CatalogOfBlueskyRuns", "version": "3.0"}],
    "results": [],
    "calibrations": [],
}


class Connection:
    """`cleanup` closes the client and frees the locks."""

    def __init__(
        self,
        root: Any,
        *,
        name: str,
        journal: Path,
        cleanup: ExitStack,
        may_write: bool,
        arrays: Path | None = None,
    ) -> None:
        self.name, self.journal, self.cleanup, self._arrays = name, journal, cleanup, arrays
        nodes = {}
        for key, specs in _SPECS.items():
            try:
                nodes[key] = Container.__getitem__(root, key)
            except KeyError:
                if not may_write:
                    raise StorageError(f"{name} holds no BO-SPS catalog yet") from None
                metadata = {"bo_sps": {"format": FORMAT}}
                typed = [Spec(**spec) for spec in specs]
                root.create_container(key, metadata=metadata, specs=typed)
                nodes[key] = Container.__getitem__(root, key)
            check_format(nodes[key].metadata.get("bo_sps"), f"'{key}' in the catalog {name}")
        self.runs, self.results, self.calibrations = nodes.values()

    @property
    def is_remote(self) -> bool:
        """Whether a server holds the data."""
        return self._arrays is None

    def run(self, uid: str) -> Any:
        """The run with exactly this uid, or a KeyError."""
        return Container.__getitem__(self.runs, uid)

    def remove_leftovers(self, uid: str) -> None:
        """Remove arrays that a dying writer made but never entered in the index."""
        if self._arrays is not None and uid.strip("."):
            shutil.rmtree(self._arrays / "runs" / quote_plus(uid), ignore_errors=True)


@contextmanager
def explained(failure: str) -> Iterator[None]:
    """Turn whatever Tiled, SQLite or the network raises into a StorageError."""
    try:
        yield
    except BoSpsError:
        raise
    except Exception as error:
        raise StorageError(f"{failure}: {brief(error)}") from error

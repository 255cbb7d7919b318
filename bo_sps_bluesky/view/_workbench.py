"""Starting the workbench, from the command line or a notebook."""

import os
from functools import partial
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..core import InputError

if TYPE_CHECKING:
    from ..analysis import FitResult
    from ._job import Job
    from ._session import Shared


class Workbench:
    """A running workbench. `workbench` starts one, and a notebook shows it in the cell.

    Attributes
    ----------
    url : str
        The address of its page, with the token. Whoever has it can read the data.
    """

    def __init__(self, shared: "Shared", port: int) -> None:
        from ._page import build
        from ._server import Server

        self._shared = shared
        self._server = Server(partial(build, shared), port)
        self.url = self._server.url

    @property
    def result(self) -> "FitResult | None":
        """The latest fit that was made on the page, or None."""
        return self._shared.fitted[1] if self._shared.fitted else None

    def close(self) -> None:
        """Stop any fit, close the catalog and free the port."""
        shared = self._shared
        shared.closing.set()
        self._server.close()
        for worker in (shared.analyst, shared.reader):
            worker.shutdown(cancel_futures=True)
        if shared.catalog is not None:
            shared.catalog.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<workbench at {self.url}>"

    def _repr_html_(self) -> str:
        url = escape(self.url)
        return (
            f'<iframe src="{url}" title="BO-SPS workbench" '
            'style="width: 100%; height: 820px; border: 1px solid #ccc"></iframe>'
            f'<a href="{url}" target="_blank" rel="noreferrer">Open it in a new tab</a>'
        )


def _start_from(path: Path) -> "tuple[Path, Job | None]":
    """The folder that may be read, and the job to begin with."""
    from ..storage import load_job
    from ._job import Job

    if path.is_dir():
        return path, None
    if path.suffix.lower() == ".toml":
        return path.parent, Job.open(path, path.parent)
    if path.suffix.lower() not in (".h5", ".hdf5", ".nxs", ".json", ".jsonl", ".csv"):
        raise InputError(f"{path}: give a folder, a job file (.toml) or an exported run")
    return path.parent, Job.of_runs(load_job(path), [str(path)])


def workbench(
    job: str | os.PathLike[str] | None = None,
    *,
    catalog: str | os.PathLike[str] | None = None,
    port: int = 0,
) -> Workbench:
    """Serve the workbench on 127.0.0.1, in the background. It writes no file.

    Parameters
    ----------
    job : str or path, optional
        A job file, an exported run, or a folder of data files. Only files under its folder are
        read. With neither this nor a catalog, it is the working folder.
    catalog : str or path, optional
        A catalog's folder or a Tiled server's URL, to browse.
    port : int, optional
        By default any free one.

    Returns
    -------
    Workbench
        Open its `url` in a browser, or let a notebook show it. It runs until `close`.

    Raises
    ------
    InputError
        If the extra `view` is not installed, the job cannot be read, or the port is in use.
    StorageError
        If the catalog cannot be opened.

    Examples
    --------
    >>> with workbench("analysis/silica-job.toml") as page:
    ...     page.url.startswith("http://127.0.0.1:")
    True
    """
    if not (find_spec("bokeh") and find_spec("tomlkit")):
        raise InputError('the workbench needs the "view" extra: pip install ".[view]"')
    from ..storage import Catalog
    from ._session import Shared

    folder, first = None, None
    if job is not None or catalog is None:
        path = Path(job or ".").expanduser()
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        folder, first = _start_from(path.resolve())
    opened = None if catalog is None else Catalog(catalog, read_only=True, repair=False)
    try:
        return Workbench(Shared(folder, opened, first), port)
    except BaseException:
        if opened is not None:
            opened.close()
        raise

"""Results and calibrations. Each is stored as JSON text, which no store rounds or clamps."""

import json
import time
from collections.abc import Sequence
from typing import Any

from tiled.queries import Contains

from ...core import InputError
from ...data.internal import check_format
from .._runs.documents import Document, to_json


def add(container: Any, content: Document, what: str, runs: Sequence[str] = ()) -> str:
    """Store a note, and return its key."""
    check_format(content, what)
    try:
        text = to_json(content)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{what} is not JSON: {error}") from None
    metadata = {"format": content["format"], "time": time.time(), "runs": list(runs), "json": text}
    return str(container.create_container(metadata=metadata).item["id"])


def _content(node: Any, what: str) -> Document:
    check_format(node.metadata, f"{what} {node.item['id']:.8}")
    return json.loads(node.metadata["json"])


def read(container: Any, what: str, run: str | None = None) -> list[Document]:
    """All the notes, or those linked to a run, oldest first."""
    if container is None:
        return []
    found = container if run is None else container.search(Contains("runs", run))
    return [_content(node, what) for node in found.values()]


def latest_by_run(container: Any, what: str, runs: set[str]) -> dict[str, Document]:
    """The newest note of each of these runs that has one."""
    every = () if container is None else container.values()
    nodes = {run: node for node in every for run in node.metadata["runs"]}
    return {run: _content(node, what) for run, node in nodes.items() if run in runs}

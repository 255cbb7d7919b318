"""Reading HDF5 files within the limits, and without following them into other files."""

import io
from typing import Any

import h5py
import numpy as np

from ...core import InputError
from .._limits import MAX_FILE_BYTES, MAX_VALUES, check_limit

_MOST_OBJECTS = 50_000


def read_arrays(raw: bytes) -> dict[str, np.ndarray]:
    """Each dataset of numbers or fixed-length text by its path. A compound gives one a field."""
    datasets: dict[str, Any] = {}
    values = size = objects = 0

    def visit(path: str, node: Any) -> None:
        nonlocal values, size, objects
        objects += 1
        check_limit(objects, _MOST_OBJECTS, "groups and datasets")
        if isinstance(node, h5py.Dataset) and node.shape is not None and not node.dtype.hasobject:
            if node.is_virtual or node.external:
                raise InputError(f"{path:.100} has its data in another file")
            values += node.size * len(node.dtype.names or "_")
            size += max(node.size, int(np.prod(node.chunks or 1))) * node.dtype.itemsize
            check_limit(values, MAX_VALUES, "values")
            check_limit(size, MAX_FILE_BYTES, "bytes, once unpacked,")
            datasets[path] = node

    arrays: dict[str, np.ndarray] = {}
    with h5py.File(io.BytesIO(raw)) as file:
        file.visititems(visit)  # which follows no soft or external link
        for path, dataset in datasets.items():
            array = np.asarray(dataset[()])
            fields = {f"{path}/{name}": array[name] for name in array.dtype.names or ()}
            arrays |= fields or {path: array}
    return arrays


def read_groups(raw: bytes) -> list[dict[str, np.ndarray]]:
    """The numeric fields of each group."""
    groups: dict[str, dict[str, np.ndarray]] = {}
    for path, array in read_arrays(raw).items():
        group, _, name = path.rpartition("/")
        if array.dtype.kind in "biuf":
            groups.setdefault(group, {})[name] = array.astype(float)
    return list(groups.values())

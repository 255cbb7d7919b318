"""The numeric fields of MATLAB files of version 5."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from ...core import InputError
from .._limits import MAX_UNPACKED_BYTES, MAX_VALUES, check_limit
from .labone import Fields

_HEADER, _MATRIX, _COMPRESSED = 128, 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR = 1, 2, 4
_MOST_ELEMENTS = 200_000


class _Inspection:
    """SciPy trusts a file's sizes and type codes, and can crash the process on damaged ones."""

    def __init__(self, order: str) -> None:
        self._order, self._unpacked, self._elements, self._values = order, 0, 0, 0

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data) >= 8:
            self._elements += 1
            check_limit(self._elements, _MOST_ELEMENTS, "fields")
            kind, size = struct.unpack_from(f"{self._order}II", data)
            start, end = 8, 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)
            if kind >> 16:  # a small element shares the eight bytes of its tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(len(data), end):
                raise ValueError("an element runs past its end")
            yield kind, data[start : start + size]
            data = data[end:]

    def check(self, kind: int, content: memoryview) -> None:
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, MAX_UNPACKED_BYTES + 1)
            self._unpacked += len(unpacked)
            check_limit(self._unpacked, MAX_UNPACKED_BYTES, "bytes, once unpacked,")
            for element in self.elements(memoryview(unpacked)):
                self.check(*element)
        elif kind != _MATRIX:
            raise ValueError("a matrix was expected")
        elif content:
            self._check_matrix(list(self.elements(content)))

    def _check_matrix(self, parts: list[tuple[int, memoryview]]) -> None:
        flags, _ = struct.unpack(f"{self._order}II", parts[0][1])
        matrix_class, is_complex = flags & 0xFF, bool(flags & 0x800)
        count = math.prod(abs(n) for (n,) in struct.iter_unpack(f"{self._order}i", parts[1][1]))
        self._values += count
        check_limit(self._values, MAX_VALUES, "values")
        if matrix_class == _STRUCT:
            (name_length,) = struct.unpack(f"{self._order}i", parts[3][1])
            plain, nested = 5, count * (len(parts[4][1]) // name_length)
        elif matrix_class == _CELL:
            plain, nested = 3, count
        elif matrix_class == _CHAR or 6 <= matrix_class <= 15:
            plain, nested = 4 + is_complex, 0
        else:
            raise InputError("it holds MATLAB objects or sparse matrices: save plain arrays")
        if len(parts) != plain + nested or any(k not in _PLAIN_TYPES for k, _ in parts[:plain]):
            raise ValueError("a matrix has the wrong parts")
        for part in parts[plain:]:
            self.check(*part)


def _groups(members: dict[str, Any]) -> Iterator[Fields]:
    arrays = {name: each for name, each in members.items() if isinstance(each, np.ndarray)}
    yield {name: each.astype(float) for name, each in arrays.items() if each.dtype.kind in "biuf"}
    for array in arrays.values():
        if array.dtype.names:
            for element in array.flat:
                yield from _groups({name: element[name] for name in array.dtype.names})
        elif array.dtype.kind == "O":
            for element in array.flat:
                yield from _groups({"": element})


def read_mat(raw: bytes) -> list[Fields]:
    """The numeric fields of each struct, however deep, and those at the top."""
    inspection = _Inspection("<" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">")
    for element in inspection.elements(memoryview(raw)[_HEADER:]):
        inspection.check(*element)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(_groups(loadmat(io.BytesIO(raw))))

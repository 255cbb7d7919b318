"""Each limit is named when it is passed. benchmarks/limits.py has the time and memory it takes."""

import io
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from bo_sps_bluesky import InputError
from tests.storage.files import SWEEP, WAVEFORM, read, rows


def packed(kind):
    buffer = io.BytesIO()
    if kind == "xlsx":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet1.xml", bytes(21_000_000))
    elif kind == "mat":
        savemat(buffer, {"x": np.zeros(3_000_000)}, do_compression=True)
    else:
        with h5py.File(buffer, "w") as file:
            file.create_dataset("x", (10**11,), float, chunks=(10,))
    return buffer.getvalue()


def many_bins():
    time = np.arange(70_000) / 70_000
    return rows(time, np.sin(2 * np.pi * time))


CASES = {
    "50 MB": (lambda: bytes(50_000_001), WAVEFORM),
    "rows than the limit of 1,000,000": (lambda: "1,2\n" * 1_000_002, WAVEFORM),
    "columns than the limit of 256": (lambda: ("1," * 300 + "\n") * 20, WAVEFORM),
    "values than the limit of 5,000,000": (lambda: ("1," * 100 + "\n") * 50_001, WAVEFORM),
    "bins in a period than the limit of 65,536": (many_bins, WAVEFORM),
    "points than the limit of 10,000": (lambda: "1,2\n" * 10_001, SWEEP),
    "tables than the limit of 2,000": (lambda: "", WAVEFORM + "[[data]]\n" * 2000),
    "once unpacked": (lambda: packed("xlsx"), WAVEFORM),
    "unpacked, than the limit of 20,000,000": (lambda: packed("mat"), WAVEFORM),
    "values than": (lambda: packed("hdf5"), WAVEFORM),
}


@pytest.mark.parametrize("message", CASES)
def test_input_past_a_limit_is_refused_by_that_limit(tmp_path, message):
    content, setting = CASES[message]
    with pytest.raises(InputError, match=message):
        read(tmp_path, content(), setting)

"""What large inputs cost: refusal past each limit under a 1 GB cap, and growth with size.

python -m benchmarks.limits
"""

import io
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from scipy.io import savemat

from bo_sps_bluesky import BoSpsError
from bo_sps_bluesky.data import Recipe
from bo_sps_bluesky.storage import load_job
from bo_sps_bluesky.storage._exports.exchange import write_record
from bo_sps_bluesky.storage._jobs.imported import load_records

LAYER = '[[layer]]\nname = "a{}"\nk = 2\nC = 1.6e6\nthickness = 1e-6\n'
DATA = '[[data]]\nfile = "data"\nfrequency = 200\nspot = 8e-6\n'
STEP = "[[step]]\nfrequency = 200\nspot = 8e-6\n"
Files = dict[str, str | bytes]


def trace(bins: int, periods: int = 1) -> np.ndarray:
    """Rows of time and signal."""
    t = (np.arange(bins * periods) + 0.5) / bins
    return np.column_stack([t, np.abs(t % 1 - 0.5)])


def text(bins: int, periods: int = 1) -> str:
    """A waveform as CSV."""
    return "".join(f"{t:.12g},{y:.9g}\n" for t, y in trace(bins, periods).tolist())


def job(data: str | bytes, layers: int = 2, tables: int = 1) -> Files:
    """A job and its data file."""
    return {"job": "".join(map(LAYER.format, range(layers))) + DATA * tables, "data": data}


def binary(kind: str, rows: np.ndarray) -> bytes:
    """A waveform as xlsx, MAT or HDF5."""
    buffer, fields = io.BytesIO(), {"time": rows[:, 0], "signal": rows[:, 1]}
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows.tolist():
            book.active.append(row)
        book.save(buffer)
    elif kind == "MAT":
        savemat(buffer, fields, do_compression=True)
    else:
        with h5py.File(buffer, "w") as file:
            for name, values in fields.items():
                file.create_dataset(name, data=values, compression="gzip")
    return buffer.getvalue()


def zip_bomb() -> bytes:
    """Half a megabyte that unpacks to 500."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(500_000_000))
    return buffer.getvalue()


def exported(suffix: str, waveforms: int) -> Files:
    """A run of 1024-bin waveforms."""
    with tempfile.TemporaryDirectory() as folder:
        (record,) = load_records(write(job(text(1024), tables=waveforms), Path(folder)), {})
        return {"job": write_record(record, Path(folder, f"run{suffix}"))[0].read_bytes()}


def large_inputs() -> Iterator[tuple[str, Files]]:
    """Inputs past a limit, and then the largest that are within them."""
    yield "file of 200 MB", job(bytes(200_000_000))
    yield "12 million rows", job("1,2\n" * 12_000_000)
    yield "one row of 16 million values", job("12," * 16_000_000)
    yield "one row of 2 million values", job("1 " * 1_999_000)
    yield "24 million values between spaces", job(("1 " * 100 + "\n") * 240_000)
    yield "200 rows of 80,000 values", job(("12 " * 80_000 + "\n") * 200)
    yield "999,000 bins", job(text(999_000))
    yield "xlsx that unpacks to 500 MB", job(zip_bomb())
    yield "MAT that unpacks to 160 MB", job(binary("MAT", np.zeros((10**7, 2))))
    yield "HDF5 that unpacks to 160 MB", job(binary("HDF5", np.zeros((10**7, 2))))
    yield "JSON of 16 million lists", {"job": '{"a": [' + "[]," * 16_000_000 + "0]}"}
    yield "50,000 layers", job(text(64), layers=50_000)
    yield "50,000 [[data]] tables", job(text(64), tables=50_000)
    yield "2,000 tables of a 20 MB file", job(text(1000, 900), tables=2000)
    yield "90,000 recipe steps", {"recipe": STEP * 90_000}
    yield "job file of 40 MB", job(text(64), tables=700_000)
    yield "within: 999,000 rows", job(text(1000, 999))
    yield "within: xlsx of 150,000 rows", job(binary("xlsx", trace(1000, 150)))
    yield "within: exported CSV, 900 waveforms", exported(".csv", 900)
    yield "within: exported HDF5, 2,000 waveforms", exported(".h5", 2000)


USUAL: dict[str, Callable[[int], Files]] = {
    "1024 bins, CSV": lambda n: job(text(1024 * n)),
    "10,000 rows, CSV": lambda n: job(text(1000, 10 * n)),
    **{
        f"1024 bins, {kind}": lambda n, kind=kind: job(binary(kind, trace(1024 * n)))
        for kind in ("xlsx", "MAT", "HDF5")
    },
    "8 [[data]] tables": lambda n: job(text(1024), tables=8 * n),
    "3 layers": lambda n: job(text(64), layers=3 * n),
    "8 recipe steps": lambda n: {"recipe": STEP * 8 * n},
    **{
        f"8 waveforms, exported {suffix}": lambda n, suffix=suffix: exported(suffix, 8 * n)
        for suffix in (".h5", ".json", ".csv")
    },
}


def write(files: Files, folder: Path) -> Path:
    """Returns the first file."""
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / next(iter(files))


def load(path: Path) -> object:
    """Read a recipe or a job."""
    return Recipe.load(path) if path.name == "recipe" else load_job(path)


def load_under_cap(path: Path) -> None:
    """Print the seconds, the peak memory and the outcome."""
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
    began = time.perf_counter()
    try:
        load(path)
        outcome = "read"
    except BoSpsError as error:
        outcome = str(error).rpartition(": ")[2]
    status = Path("/proc/self/status").read_text()
    peak = int(status.partition("VmHWM:")[2].split()[0]) / 1000
    print(f"{time.perf_counter() - began:5.1f} s {peak:4.0f} MB  {outcome}")


def cost(path: Path) -> tuple[float, int]:
    """The least processor time of five loads, and the peak of memory."""
    times = []
    for _ in range(5):
        began = time.process_time()
        load(path)
        times.append(time.process_time() - began)
    tracemalloc.start()
    load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def main() -> None:
    """Print both tables."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, files in large_inputs():
            print(f"{title:40}", end="", flush=True)
            subprocess.run([sys.executable, __file__, write(files, folder)], check=True)
        print(f"\n{'At ten times':32}{'usual':>9}{'time':>8}{'memory':>8}")
        for title, make in USUAL.items():
            (seconds, peak), (more_seconds, more_peak) = (
                cost(write(make(n), folder)) for n in (1, 10)
            )
            ratios = f"{more_seconds / seconds:7.1f}×{more_peak / peak:7.1f}×"
            print(f"{title:32}{seconds * 1e3:6.1f} ms{ratios}")


if __name__ == "__main__":
    load_under_cap(Path(sys.argv[1])) if sys.argv[1:] else main()

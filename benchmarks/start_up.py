"""The commands, against the time to import lmfit and against an earlier commit.

python -m benchmarks.start_up [commit]
"""

import io
import os
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
import zipfile
from contextlib import closing
from pathlib import Path

ROOT = Path(__file__).parents[1]
ROUNDS = 5


def seconds(arguments: list[str], package: Path, folder: Path) -> float:
    """The time from start to exit, with bytecode kept as an installed package has it."""
    environment = os.environ | {"PYTHONPATH": str(package), "PYTHONDONTWRITEBYTECODE": ""}
    environment["OPHYD_CONTROL_LAYER"] = "dummy"
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - start


def with_runs(catalog: Path, count: int) -> str:
    """A catalog whose index has its one run and result `count` times, which is all a list reads."""
    copy = shutil.copytree(catalog, catalog.with_name(f"{count}-runs"))
    below = "from nodes where parent = (select id from nodes where parent = 0 and key = ?)"
    with closing(sqlite3.connect(copy / "catalog.db")) as index, index:
        (uid,) = index.execute(f"select key {below}", ["runs"]).fetchone()
        for new in (str(uuid.uuid4()) for _ in range(count - 1)):
            for container in ("runs", "results"):
                index.execute(
                    "insert into nodes (parent, key, structure_family, metadata, specs) select "
                    f"parent, ?, structure_family, replace(metadata, ?, ?), specs {below} "
                    "order by id limit 1",
                    [new, uid, new, container],
                )
    return str(copy)


def main(earlier: str = "55aa29e") -> None:
    """The commands take turns, so that a busy spell falls on all alike."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, command = Path(scratch), ["-m", "bo_sps_bluesky"]
        archive = ["git", "archive", "--format=zip", earlier, "bo_sps_bluesky"]
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(archive, cwd=ROOT))).extractall(
            folder / "earlier"
        )
        seconds([*command, "demo", "--output", "first"], ROOT, folder)
        seconds([*command, "demo", "--output", "theirs"], folder / "earlier", folder)
        few, many = (with_runs(folder / "first" / "catalog", count) for count in (10, 1000))
        works = {
            "import lmfit": (["-c", "import lmfit"], ROOT),
            "--help": ([*command, "--help"], ROOT),
            "fit": ([*command, "fit", str(ROOT / "analysis" / "silica-job.toml")], ROOT),
            "runs, 10": ([*command, "runs", "--catalog", few], ROOT),
            "runs, 1000": ([*command, "runs", "--catalog", many], ROOT),
            "demo": ([*command, "demo"], ROOT),
            "earlier demo": ([*command, "demo"], folder / "earlier"),
        }
        times: dict[str, list[float]] = {name: [] for name in works}
        for _ in range(ROUNDS):
            for name, work in works.items():
                shutil.rmtree(folder / "bo-sps-demo", ignore_errors=True)
                times[name].append(seconds(*work, folder))
    spent = {name: statistics.median(each) for name, each in times.items()}
    for name, each in spent.items():
        print(f"{name}: {each:.2f} s, {each / spent['import lmfit']:.2f} times import lmfit")
    print(f"1000 runs take {spent['runs, 1000'] / spent['runs, 10']:.2f} times as long as 10")
    print(f"the demo takes {spent['demo'] / spent['earlier demo']:.2f} of its time at {earlier}")


if __name__ == "__main__":
    main(*sys.argv[1:])

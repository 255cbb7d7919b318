"""A disk that fills up and a catalog that hangs. Kills and servers have their own files."""

import errno
import re
import tempfile
import threading
from pathlib import Path

import pytest

from bo_sps_bluesky.storage import Catalog, StorageError, load_job
from bo_sps_bluesky.storage._catalog import recorder as _recorder
from bo_sps_bluesky.storage._catalog import writer as _writer
from bo_sps_bluesky.storage._runs import journal as _journal
from tests.storage.runs import assert_holds, engine, measure, noisy


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def forbid_growth(patch):
    write = _journal.Journal._write
    patch.setattr(
        _journal.Journal,
        "_write",
        lambda self, at, content: (no_space if at + len(content) > self._size else write)(
            self, at, content
        ),
    )


def test_a_full_disk_stops_the_run_with_every_waveform_kept(tmp_path, monkeypatch):
    waveforms, acquired = noisy(400), []

    def acquire(index):
        acquired.append(index)
        if index == 2:
            forbid_growth(monkeypatch)
            monkeypatch.setattr(_writer.RunWriter, "__call__", no_space)

    monkeypatch.setattr(_journal, "_SPARE_BYTES", 30_000)
    with Catalog(tmp_path) as catalog:
        run = engine(catalog)
        with pytest.raises(StorageError, match=r"no room.*No space left"):
            run(measure(waveforms, before=acquire))
        with pytest.raises(StorageError, match="was not started"):
            run(measure(waveforms, before=acquire))
    monkeypatch.undo()
    with Catalog(tmp_path, read_only=True) as catalog:
        assert 2 < len(acquired) < 400
        assert_holds(catalog.measurement(-1), waveforms[: len(acquired)])
        assert "failed" in catalog.measurement(-1).warnings[0]


def test_a_waveform_that_the_journals_disk_refuses_is_saved_elsewhere(
    catalog, tmp_path, monkeypatch
):
    def acquire(index):
        if index == 1:
            monkeypatch.setattr(_journal.Journal, "_write", no_space)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(StorageError) as caught:
        engine(catalog)(measure(noisy(3), before=acquire))
    (rescued,) = load_job(re.search(r"measured is in (.*), which", str(caught.value))[1])
    assert_holds(rescued, noisy(3)[:2])


def test_each_waveform_is_on_disk_before_the_next_though_the_catalog_hangs(catalog, monkeypatch):
    waveforms, freed, write = noisy(4), threading.Event(), _writer.RunWriter.__call__

    def hang(self, documents):
        freed.wait(200)
        write(self, documents)

    def look(index):
        if index:
            (journal,) = Path(catalog.location, "journal").glob("*.jsonl")
            assert_holds(load_job(journal)[0], waveforms[:index])

    run = engine(catalog)
    monkeypatch.setattr(_writer.RunWriter, "__call__", hang)
    monkeypatch.setattr(_recorder, "_PATIENCE_AT_STOP", 0.1)
    try:
        (uid,) = run(measure(waveforms, before=look))
    finally:
        freed.set()
    assert_holds(catalog.measurement(uid), waveforms)


def test_a_run_that_tiled_will_not_take_is_kept_and_holds_up_no_other(catalog, caplog):
    run = engine(catalog)
    run(measure(noisy(2), readings=[{"gain": 1.0, "GAIN": 2.0}] * 2))
    run(measure(noisy(1)))
    assert_holds(catalog.measurement(-1), noisy(1))
    (journal,) = Path(catalog.location, "journal").glob("*.jsonl")
    assert f"{journal} is safe, but not yet in the catalog" in caplog.text
    assert_holds(load_job(journal)[0], noisy(2))
    journal.unlink()

import json
import os
import shutil
import tempfile
import threading
from pathlib import Path

import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.storage import Catalog, CatalogBusyError, StorageError
from bo_sps_bluesky.storage._catalog import folder as _folder
from bo_sps_bluesky.storage.internal import quick_summaries
from tests.storage.runs import assert_holds, engine, measure, noisy


def test_a_catalog_can_be_oddly_named_copied_and_moved(tmp_path, can_link):
    if not can_link:
        pytest.skip("such a name needs a symbolic link, which cannot be made here")
    name = "é #1 50%;" if os.name == "nt" else "é #1 50%?;"  # Windows allows no ? in a name
    first, copy, moved = tmp_path / name, tmp_path / "µ copy", tmp_path / "moved#"
    with Catalog(first) as catalog:
        engine(catalog)(measure(noisy(2)))
    shutil.copytree(first, copy)
    first.rename(moved)
    with Catalog(copy) as catalog:
        engine(catalog)(measure(noisy(1, seed=1)))
        assert_holds(catalog.measurement(1), noisy(2))
        assert_holds(catalog.measurement(2), noisy(1, seed=1))
    shutil.rmtree(copy)
    with Catalog(moved, read_only=True) as catalog:
        assert_holds(catalog.measurement(-1), noisy(2))
    assert list(tmp_path.iterdir()) == [moved]


@pytest.mark.skipif("BO_SPS_TEST_SHARE" not in os.environ, reason=".ci/wine provides a share")
def test_a_catalog_on_a_windows_share_is_written_listed_and_read(monkeypatch):
    # Wine resolves a share's name to a drive letter, and Windows does not.
    monkeypatch.setattr(os.path, "realpath", lambda path, strict=False: str(Path(path).absolute()))
    with tempfile.TemporaryDirectory(" µ", dir=os.environ["BO_SPS_TEST_SHARE"]) as folder:
        waveforms = noisy(2)
        with Catalog(folder) as catalog:
            assert catalog.location.startswith("\\\\")
            (uid,) = engine(catalog)(measure(waveforms))
        assert [row["uid"] for row in quick_summaries(folder)] == [uid]
        with Catalog(folder, read_only=True) as catalog:
            assert_holds(catalog.measurement(uid), waveforms)


def test_a_copy_that_may_not_be_changed_is_still_read(catalog, tmp_path, monkeypatch):
    engine(catalog)(measure(noisy(2)))
    copy = shutil.copytree(catalog.location, tmp_path / "copy")  # while it is open, too
    index = (copy / "catalog.db").read_bytes()

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(_folder, "try_lock", refuse)  # permissions do not bind root
    monkeypatch.setattr(_folder, "_is_protected", lambda _: True)
    with Catalog(copy, read_only=True) as reader:
        assert_holds(reader.measurement(-1), noisy(2))
    assert (copy / "catalog.db").read_bytes() == index


def test_a_second_writer_is_refused_or_waits(tmp_path):
    first = Catalog(tmp_path)
    with pytest.raises(CatalogBusyError, match="open for writing elsewhere"):
        Catalog(tmp_path)
    threading.Timer(0.3, first.close).start()
    with Catalog(tmp_path, wait=100) as second:
        assert second.runs() == []
    with pytest.raises(StorageError, match="closed"):
        first.runs()


def test_a_reader_makes_no_catalog_where_there_is_none(tmp_path):
    with pytest.raises(StorageError, match="no catalog in"):
        Catalog(tmp_path / "misspelt", read_only=True)
    assert not list(tmp_path.iterdir())


def test_a_place_that_cannot_hold_a_catalog_is_named(tmp_path):
    (tmp_path / "file").touch()
    for place in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(StorageError, match="file"):
            Catalog(place)


def test_a_catalog_of_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "bo-sps-catalog.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="in format 2"):
        Catalog(tmp_path)

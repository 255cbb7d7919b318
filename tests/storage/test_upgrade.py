"""tiled_0_2_18.zip is a folder that commit 55aa29e wrote with Tiled 0.2.18. Never make it again."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from tiled.catalog.core import REQUIRED_REVISION

from bo_sps_bluesky.storage import Catalog, StorageError
from bo_sps_bluesky.storage._catalog import upgrade
from bo_sps_bluesky.storage._errors import brief
from tests.storage.runs import assert_holds, engine, measure, noisy

OLD, ARCHIVE = "c31f6a1d7e20", Path(__file__).with_name("tiled_0_2_18.zip")


@pytest.fixture
def folder(tmp_path):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(tmp_path)
    shutil.rmtree(tmp_path / "catalog/journal")  # as the manual allows, so only the index can serve
    return tmp_path / "catalog"


def sql(index, statement):
    with closing(sqlite3.connect(index)) as database, database:
        return database.execute(statement).fetchall()


def revision(index):
    return sql(index, "select version_num from alembic_version")[0][0]


def measured():
    """From the journal, since the model's last digits differ between processors."""
    (journal,) = zipfile.Path(ARCHIVE, "catalog/journal/stored/").iterdir()
    documents = map(json.loads, journal.read_text(encoding="utf-8").splitlines())
    return [each["data"]["pwa_waveform"] for name, each in documents if name == "event"]


def assert_is_whole(catalog):
    assert_holds(catalog.measurement(1), measured())
    assert catalog.results(1) == [{"format": 1, "k": 1.5}]
    assert catalog.calibrations() == [{"format": 1, "kind": "zero"}]


def test_a_reader_leaves_an_older_schema_and_a_writer_upgrades_it_with_a_backup(folder, caplog):
    with Catalog(folder, read_only=True) as catalog:
        assert_is_whole(catalog)
    assert revision(folder / "catalog.db") == OLD
    with Catalog(folder) as catalog:
        engine(catalog)(measure(noisy(1, seed=1)))
        assert_is_whole(catalog)
        assert_holds(catalog.measurement(2), noisy(1, seed=1))
    assert revision(folder / "catalog.db") == REQUIRED_REVISION
    assert revision(folder / f"catalog-{OLD}.backup") == OLD
    assert "The old one is kept as" in caplog.text  # so the migration has left logging alone


def test_a_failed_upgrade_changes_nothing_and_gives_its_cause(folder, monkeypatch):
    def fail_midway(index):
        sql(index, "drop table assets")
        raise RuntimeError("\n\nThe catalog found at\n\nsomewhere\n\nhas a broken trigger")

    monkeypatch.setattr(upgrade, "_migrate", fail_midway)
    with pytest.raises(StorageError, match=r"has a broken trigger.*Nothing was changed"):
        Catalog(folder)
    assert revision(folder / "catalog.db") == OLD
    assert sql(folder / "catalog.db", "select * from assets")


def test_the_schema_of_a_later_tiled_is_named(folder):
    sql(folder / "catalog.db", "update alembic_version set version_num = 'ffff'")
    with pytest.raises(StorageError, match=r"'ffff' of a later Tiled.*upgrade"):
        Catalog(folder)


def test_a_folder_moved_from_windows_finds_its_arrays(folder):
    windows = r"replace(data_uri, '/example/catalog/arrays', '/C:\Users\lab\catalog\arrays')"
    sql(folder / "catalog.db", f"update assets set data_uri = {windows}")
    assert sql(folder / "catalog.db", r"select * from assets where data_uri like '%\arrays/runs%'")
    with Catalog(folder) as catalog:
        assert_is_whole(catalog)


def test_an_error_keeps_its_cause_however_it_is_wrapped():
    error = RuntimeError(f"cannot store {'x' * 5000}\nfor want of room")
    error.__cause__ = OSError(28, "No space left on device")
    text = brief(ExceptionGroup("unhandled errors in a TaskGroup", [error]))
    assert text.startswith("cannot store")
    assert text.endswith("for want of room (No space left on device)")
    assert len(text) < 700


def test_an_error_may_be_raised_from_the_group_that_holds_it():
    error = ValueError("names must be unique")
    error.__cause__ = ExceptionGroup("unhandled errors in a TaskGroup", [error])
    assert brief(error) == "names must be unique"

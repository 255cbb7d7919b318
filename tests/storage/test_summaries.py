import subprocess
import sys

import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.storage.internal import quick_summaries
from tests.storage.runs import engine, measure, noisy


@pytest.fixture(scope="module")
def filled(catalog):
    run = engine(catalog)
    (first,) = run(measure(noisy(1), name="quartz", operator="day"))
    run(measure(noisy(2), operator="night"))
    for k in (1.0, 2.5e19):
        catalog.store_result({"format": 1, "k": k}, [first])
    return catalog


@pytest.mark.parametrize(
    "filters",
    [{}, {"sample": "quartz"}, {"operator": "night"}, {"plan": "x"}, {"until": "2020-01-01"}],
)
def test_the_index_gives_the_rows_that_tiled_does(filled, filters, monkeypatch):
    rows = quick_summaries(filled.location, **filters)
    monkeypatch.setattr(filled._connection, "index", None)
    assert rows == filled.summaries(**filters)
    if not filters:
        assert [row["result"] for row in rows] == [{"format": 1, "k": 2.5e19}, None]


def test_listing_a_folder_at_rest_does_not_load_tiled(filled):
    command = [sys.executable, "-X", "importtime", "-m", "bo_sps_bluesky", "runs", "--catalog"]
    done = subprocess.run([*command, filled.location], capture_output=True, text=True, check=True)
    assert "quartz" in done.stdout
    assert " tiled" not in done.stderr


def test_a_folder_that_is_not_at_rest_has_to_be_opened(filled, tmp_path):
    seen = []
    engine(filled)(
        measure(noisy(1), before=lambda _: seen.append(quick_summaries(filled.location)))
    )
    assert seen == [None]
    assert quick_summaries(tmp_path) is None
    with pytest.raises(InputError, match="not a date"):
        filled.summaries(since="yesterday")

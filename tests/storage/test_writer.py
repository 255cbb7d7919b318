"""The private names of bluesky-tiled-plugins that we rely on still do what we use them for."""

import json

from bluesky_tiled_plugins.writing.tiled_writer import _RunWriter

from bo_sps_bluesky.storage._catalog.writer import RunWriter
from bo_sps_bluesky.storage._runs.documents import to_json
from tests.storage.runs import assert_holds, documents_of, measure, noisy


def test_a_backlog_goes_in_as_one_batch_and_a_folder_closes_no_streams(catalog, monkeypatch):
    calls = []
    for name in ("_write_internal_data", "_close_stream_tree"):

        def spy(*arguments, name=name, real=getattr(_RunWriter, name), **options):  # noqa: B008
            calls.append(name)
            return real(*arguments, **options)

        monkeypatch.setattr(_RunWriter, name, spy)
    start, descriptor, *events, stop = json.loads(to_json(documents_of(measure(noisy(4)))))
    write = RunWriter(catalog._connection, lambda: None)
    write([start, descriptor, *events])
    assert_holds(catalog.measurement(-1), noisy(4))
    write([stop])
    assert calls == ["_write_internal_data"]

    calls.clear()
    stock = _RunWriter(catalog.client, max_array_size=0)
    for name, document in documents_of(measure([])):
        stock(name, document)
    assert calls == ["_close_stream_tree"]

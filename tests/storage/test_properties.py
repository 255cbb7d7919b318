"""Seeded: the same examples are drawn on every run. benchmarks/fuzz_readers.py goes on longer."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bo_sps_bluesky import InputError
from bo_sps_bluesky.storage import load_job
from bo_sps_bluesky.storage._exports.exchange import read_record, write_record
from bo_sps_bluesky.storage._runs.record import Record
from tests.storage.files import HERTZ, SCAN, SWEEP, TIME, WAVEFORM, read, rows, signal, write_job
from tests.storage.runs import assert_holds, documents_of, measure, noisy

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
PERIODS = {"": 1, "s": 5e-3, "ms": 5, "µs": 5e3, "deg": 360, "rad": 2 * np.pi}
MARKS = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), ("  ", ",")]


@st.composite
def saved(draw, headings, *columns):
    separator, decimal = draw(st.sampled_from(MARKS))
    order = np.random.default_rng(draw(st.integers(0, 9))).permutation(len(columns[0]))
    order = order if draw(st.booleans()) else np.sort(order)
    end = draw(st.sampled_from(["", separator, "\n"])) + "\n"
    case = draw(st.sampled_from([str.lower, str.title, str]))
    text = draw(st.sampled_from(["", "Run 7, sample B\n", "% 300 K\n#\n", "\n\n"]))
    text += case(separator.join(headings)).replace("Μ", "µ") + end if headings else ""
    text += rows(*(c[order] for c in columns), separator=separator, decimal=decimal, end=end)
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@settings(seeded, max_examples=150)
@given(
    st.data(), st.sampled_from(list(PERIODS)), st.sampled_from([32, 100, 256]), st.integers(1, 4)
)
def test_any_mixture_of_forms_gives_the_clean_waveform(tmp_path, data, unit, bins, periods):
    clean = np.roll(signal(bins), data.draw(st.integers(0, bins))) * data.draw(
        st.sampled_from([1, -1e-4])
    )
    count = bins * periods + data.draw(st.integers(0, 1))
    time = (np.arange(count) + 0.5) / bins * PERIODS[unit]
    headings = data.draw(st.sampled_from([(), (f"time ({unit})" if unit else "time", "signal")]))
    dataset = read(tmp_path, data.draw(saved(headings, time, np.resize(clean, count))))
    np.testing.assert_allclose(dataset.time, (np.arange(bins) + 0.5) / bins, atol=1e-12)
    np.testing.assert_allclose(dataset.signal, clean, rtol=1e-14)


@settings(seeded, max_examples=100)
@given(st.data(), arrays(float, len(HERTZ), elements=st.floats(-360, 360)))
def test_any_mixture_of_forms_gives_a_sweeps_numbers_exactly(tmp_path, data, phase):
    headings = data.draw(st.sampled_from([(), ("frequency (Hz)", "phase (°)")]))
    dataset = read(tmp_path, data.draw(saved(headings, HERTZ, phase)), SWEEP)
    np.testing.assert_array_equal([dataset.frequency, dataset.phase], [HERTZ, phase])


@settings(seeded, max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, 3000), st.integers(0, 900), st.binary(max_size=6)), max_size=5
    ),
    st.sampled_from([WAVEFORM, SWEEP, SCAN]),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, edits, setting):
    content = bytearray(("a,b\n" + rows(TIME, signal(), form="{:.6f}")).encode())
    for place, length, insert in edits:
        content[place : place + length] = insert
    job = write_job(tmp_path, bytes(content), setting)
    try:
        assert len(load_job(job)[0].datasets) == 1
    except InputError as error:
        assert "data 1 (data.csv)" in str(error)
        assert "\n" not in str(error)


@pytest.fixture(scope="module")
def documents():
    return documents_of(measure(noisy(2), readings=[{"note": "x"}] * 2))


@pytest.mark.parametrize("suffix", [".h5", ".json", ".csv"])
@settings(seeded, max_examples=25)
@given(
    arrays(float, (2, 8)), st.text(max_size=30), st.floats(allow_nan=False, allow_infinity=False)
)
def test_an_export_gives_back_every_number_and_text(
    documents, tmp_path, suffix, values, text, number
):
    record, waveforms = Record.from_documents(documents), np.array(noisy(2))
    waveforms[:, :8] = values
    record.start["operator"] = text
    record.streams["primary"].data |= {"pwa_waveform": list(waveforms), "note": [text, ""]}
    estimate = {"value": number, "uncertainty": 1.0, "unit": text}
    record.results = [{"format": 1, "parameters": {text: estimate}, "warnings": [text]}]
    (path, *_) = write_record(record, tmp_path / f"run{suffix}")
    again = read_record(path)
    assert (again.start, again.stop, again.results) == (record.start, record.stop, record.results)
    assert again.streams["primary"].data["note"] == [text, ""]
    assert_holds(load_job(path)[0], waveforms)

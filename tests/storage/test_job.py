import subprocess
import sys

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.storage import load_job
from bo_sps_bluesky.storage._exports.exchange import write_record
from bo_sps_bluesky.storage.internal import load_records
from tests.storage.files import SAMPLE, SWEEP, TIME, WAVEFORM, read, rows, signal, write_job

CLEAN = rows(TIME, signal())


def test_every_setting_reaches_the_dataset(tmp_path):
    dataset = read(
        tmp_path,
        CLEAN,
        'frequency = "0.2 kHz"\nspot = ["8 um", "9 um"]\noffset = ["40 um", 0]\nduty = "30 %"\n'
        'delay = "2 us"\nlabel = "x plus"\naxes = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]',
    )
    assert (dataset.frequency, dataset.spot, dataset.offset) == (200, (8e-6, 9e-6), (40e-6, 0))
    assert (dataset.duty, dataset.delay, dataset.label) == (0.3, 2e-6, "x plus")
    assert dataset.axes == ((0, 1, 0), (0, 0, 1), (1, 0, 0))


def test_a_pump_file_is_read_onto_the_same_bins(tmp_path):
    square = (TIME < 0.5) * 1.0
    (tmp_path / "pump.csv").write_text(rows(TIME[::-1] * 360, square[::-1]))
    np.testing.assert_array_equal(
        read(tmp_path, CLEAN, WAVEFORM + 'pump = "pump.csv"').pump, square
    )
    (tmp_path / "pump.csv").write_text(rows(TIME[::2], square[::2]))
    with pytest.raises(InputError, match=r"pump .*bins"):
        read(tmp_path, CLEAN, WAVEFORM + 'pump = "pump.csv"')


def test_a_background_of_noise_is_read_and_survives_import_and_export(tmp_path):
    dark = np.random.default_rng(0).normal(size=len(TIME))
    (tmp_path / "dark.csv").write_text(rows(TIME, dark))
    plain = f'[[data]]\nfile = "data.csv"\n{WAVEFORM}'
    job = write_job(tmp_path, CLEAN, f'{WAVEFORM}background = "dark.csv"\n{plain}')
    (record,) = load_records(job, {})
    for path in [
        job,
        *(write_record(record, tmp_path / n)[0] for n in ("a.h5", "a.csv", "a.json")),
    ]:
        first, second = load_job(path)[0].datasets
        np.testing.assert_array_equal(first.background, dark)
        assert second.background is None


def test_run_labels_divide_a_job_into_measurements(tmp_path):
    again = f'[[data]]\nfile = "data.csv"\n{WAVEFORM}'
    setting = f'{WAVEFORM}run = "cold"\n{again}run = 2\n{again}run = "cold"'
    found = load_job(write_job(tmp_path, CLEAN, setting))
    assert [(each.name, len(each.datasets)) for each in found] == [("cold", 2), ("2", 1)]


@pytest.mark.parametrize(
    ("encoding", "micro"),
    [("utf-8", "μ"), ("utf-8-sig", "µ"), ("utf-16", "μ"), ("utf-16-be", "u"), ("cp1252", "µ")],
)
def test_a_job_saved_by_notepad_loads(tmp_path, encoding, micro):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "é.csv").write_text(CLEAN)
    text = f"{SAMPLE}[[data]]\nfile = 'sub\\é.csv'\n{WAVEFORM}".replace(" um", f" {micro}m")
    job = tmp_path / "job.toml"
    job.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    (measurement,) = load_job(job)
    assert measurement.datasets[0].spot == (8e-6, 8e-6)
    assert measurement.sample == Sample.load(job)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('spot = "8 um"', "frequency: is missing"),
        ("frequency = 200", "spot: is missing"),
        ('frequency = "200 m"\nspot = "8 um"', "frequency: the unit 'm'"),
        ("frequency = 200\nspot = 8", "spot: 8 m is too large"),
        (WAVEFORM + "ofset = [0, 0]", "'ofset': did you mean 'offset'"),
        (WAVEFORM + 'kind = "sweap"', "kind: must be"),
        (WAVEFORM + "axes = [[1, 0, 0], [1, 0, 0], [0, 0, 1]]", "axes.*perpendicular"),
        (WAVEFORM + "range = 3", "range: expected"),
        (WAVEFORM + 'range = [0, "1 kg"]', "range: the unit"),
        (WAVEFORM + "columns = [0, 1]", "columns: expected"),
        (WAVEFORM + "columns = [1, 5]", "columns: 5 is no column"),
        (WAVEFORM + 'time_unit = "hours"', "time_unit: unknown unit"),
        (WAVEFORM + 'use = "both"', "use: does not apply to a waveform"),
        (WAVEFORM + 'pump = "absent.csv"', "pump: cannot be read"),
        (SWEEP + "frequency = 200", "frequency: does not apply to a sweep"),
        (WAVEFORM + "label = “x”", "straight quotes"),
        (WAVEFORM + 'pump = "C:\\data\\pump.csv"', "Windows path"),
        (WAVEFORM + "duty = 0,3", "decimals with a point"),
    ],
)
def test_a_bad_job_gets_one_line_that_names_the_field(tmp_path, setting, message):
    with pytest.raises(InputError, match=f"job.toml: .*{message}") as caught:
        read(tmp_path, CLEAN, setting)
    assert "\n" not in str(caught.value)


def test_a_name_is_not_silently_garbled_by_an_unknown_code_page(tmp_path):
    job = write_job(tmp_path, CLEAN)
    text = job.read_text()
    job.write_bytes(("# кварц\n" + text).encode("cp1251"))
    assert load_job(job)[0].sample.name == "silica"
    job.write_bytes(text.replace("silica", "кварц", 1).encode("cp1251"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_job(job)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"data 1 \(data.csv\): file: cannot be read"):
        read(tmp_path, None)
    with pytest.raises(InputError, match=r"absent.toml: cannot be read"):
        load_job(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", SAMPLE, "data: is missing"),
        ("a.toml", SAMPLE + '[data]\nfile = "x"', "two brackets"),
        ("a.csv", CLEAN, r"name it in the \[\[data\]\]"),
        ("a.json", "{}", "neither a job file nor a run"),
    ],
    ids=lambda value: value[:16],
)
def test_a_file_that_is_no_job_is_told_what_it_lacks(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_job(tmp_path / name)


def test_reading_files_does_not_import_tiled(tmp_path):
    code = (
        "import sys; from bo_sps_bluesky import storage; storage.load_job(sys.argv[1]);"
        "storage.measurement_from_documents; sys.exit('tiled' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, write_job(tmp_path, CLEAN)]).returncode == 0

"""What labs did by hand: references, time bases, radii, patterns, and reading the header."""

import numpy as np
import pytest

from bo_sps_bluesky import InputError, waveform
from bo_sps_bluesky.analysis import fit, show
from bo_sps_bluesky.storage import load_job
from bo_sps_bluesky.storage._exports import exchange
from bo_sps_bluesky.storage.internal import load_records
from tests.storage.files import (
    BINS,
    HERTZ,
    OFFSETS,
    SAMPLE,
    SCAN,
    SWEEP,
    TIME,
    TRUE_K,
    WAVEFORM,
    read,
    rows,
    scan,
    signal,
    sweep,
    truth,
    write_job,
)

PHASE, SCAN_PHASE = np.angle(sweep(), deg=True), np.angle(scan(), deg=True)
CLEAN, THRICE, STEP = rows(TIME, signal()), np.tile(signal(), 3), 1 / 200 / BINS


def electronics(hertz, delay=3e-6):
    """So long a delay turns the phase by more than 180° between the last points."""
    return 170 - 360 * hertz * delay


def shown(degrees):
    return np.angle(np.exp(1j * np.radians(degrees)), deg=True)


RAW = "f,phase\n" + rows(HERTZ, shown(PHASE + electronics(HERTZ)))


def warnings_of(folder, content, setting):
    return " ".join(load_job(write_job(folder, content, setting))[0].warnings)


def test_a_reference_at_other_frequencies_is_interpolated(tmp_path):
    hertz = np.geomspace(1e3, 1e6, 17)[::-1]
    content = rows(hertz / 1e3, np.radians(shown(electronics(hertz))))
    (tmp_path / "ref.csv").write_text("f (kHz),phase (rad)\n" + content)
    np.testing.assert_allclose(read(tmp_path, RAW, SWEEP + 'reference = "ref.csv"').phase, PHASE)


def test_a_reference_is_not_extrapolated(tmp_path):
    (tmp_path / "ref.csv").write_text(rows(HERTZ[:15], shown(electronics(HERTZ[:15]))))
    assert "5 of the rows" in warnings_of(tmp_path, RAW, SWEEP + 'reference = "ref.csv"')
    (tmp_path / "ref.csv").write_text(rows(HERTZ / 1e6, PHASE))
    with pytest.raises(InputError, match="misses the signal"):
        read(tmp_path, RAW, SWEEP + 'reference = "ref.csv"')


@pytest.mark.parametrize("keys", ["[1, 4, 5]", '["f", "Ref X", "Ref Y"]'])
def test_a_reference_in_the_same_file_divides_the_amplitude_too(tmp_path, keys):
    pump = np.exp(1j * np.radians(electronics(HERTZ))) / (1 + 1j * HERTZ / 3e5)
    probe = sweep() * pump
    content = "f,X,Y,Ref X,Ref Y\n" + rows(HERTZ, probe.real, probe.imag, pump.real, pump.imag)
    found = read(tmp_path, content, SWEEP + f'use = "both"\nreference_columns = {keys}')
    np.testing.assert_allclose([found.phase, found.amplitude], [PHASE, np.abs(sweep())])


def test_a_scan_takes_its_reference_from_a_column_or_a_sweep(tmp_path):
    (tmp_path / "ref.csv").write_text("f,phase\n" + rows(HERTZ, shown(electronics(HERTZ))))
    pump = np.full(len(OFFSETS), electronics(2e4))
    content = rows(OFFSETS, SCAN_PHASE + pump, pump)
    for setting in ("reference_columns = 3", 'columns = [1, 2]\nreference = "ref.csv"'):
        np.testing.assert_allclose(read(tmp_path, content, SCAN + setting).phase, SCAN_PHASE)


def test_a_delay_and_a_phase_are_fitted_or_given_and_survive_import(tmp_path):
    job = write_job(tmp_path, RAW, SWEEP + 'fit = ["delay", "phase"]')
    (exported,) = exchange.write_record(load_records(job, {})[0], tmp_path / "run.json")
    result = fit(exported)
    assert result["silica.k"].value == pytest.approx(TRUE_K, rel=1e-3)
    assert [result.datasets[0][key] for key in ("delay", "phase")] == pytest.approx(
        [3e-6, -10], 1e-3
    )
    given = read(tmp_path, RAW, SWEEP + 'delay = "3 us"')
    np.testing.assert_allclose(shown(given.phase - 170), PHASE)


SAMPLED = {
    "one column": (rows(THRICE), f"time_step = {STEP}"),
    "one column with decimal commas": (
        rows(THRICE, decimal=","),
        f'time_step = {STEP}\ndecimal = ","',
    ),
    "sample numbers": (rows(range(3 * BINS), THRICE), f"time_step = {STEP}"),
    "a trigger beside": (
        "Trig,CH2\n" + rows(THRICE > 0, THRICE, form="{:.17g}"),
        f"time_step = {STEP}",
    ),
    "a chosen channel": (rows(-THRICE, THRICE), f"time_step = {STEP}\ncolumns = 2"),
    "in the heading": (f"CH1(V),t0 = 0s, tInc = {STEP},\n" + rows(THRICE, end=",,\n"), ""),
    "in rows": (f"Record Length,384\nSample Interval,{STEP}\n\nCH1\n" + rows(THRICE), ""),
    "beside dates": (
        f"waveform\t[0]\nt0\t01/02/2020 10:00:00\ndelta t\t{STEP}\n\ntime\tY[0]\n"
        + rows(["01/02/2020 10:00:00.1"] * 384, THRICE, separator="\t", form="{}"),
        "",
    ),
    "with a unit": (f"# dt: {1e6 * STEP} us\n" + rows(THRICE), ""),
    "as a rate": (
        "Sample rate: 25.6 kSa/s\nIndex;Volt\n" + rows(range(384), THRICE, separator=";"),
        "",
    ),
    "a lost sample": (rows(THRICE).replace(f"{THRICE[5]}", "NaN", 1), f"time_step = {STEP}"),
    "LabVIEW with one channel and decimal commas": (
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\n"
        + f"Channels\t1\t\nSamples\t384\t\nX0\t0,0E+0\t\nDelta_X\t{STEP:E}\t\n".replace(".", ",")
        + "***End_of_Header***\t\t\nX_Value\tUntitled\tComment\n"
        + rows([""] * 384, THRICE, separator="\t", form="{}", decimal=","),
        "",
    ),
}


@pytest.mark.parametrize("form", SAMPLED)
def test_a_start_and_a_step_stand_for_a_time_column(tmp_path, form):
    content, setting = SAMPLED[form]
    found = read(tmp_path, content, WAVEFORM + setting)
    np.testing.assert_allclose([found.time, found.signal], [TIME - TIME[0], signal()], atol=1e-12)


def test_the_start_sets_the_times(tmp_path):
    content = f"X,CH1,Start,Increment\nSequence,Volt,{-64 * STEP},{STEP}\n" + rows(
        range(384), THRICE
    )
    np.testing.assert_allclose(read(tmp_path, content).signal, np.roll(signal(), -64))


@pytest.mark.parametrize(
    ("content", "setting", "message"),
    [
        (rows(THRICE), "", "set time_step"),
        (rows(range(384), THRICE), "", "set time_step"),
        (rows(range(384), THRICE), 'time_unit = "bin"', "repeats 3 times.*set time_step"),
        (rows(range(320), THRICE[:320]), 'time_unit = "bin"', "repeats.*set time_step"),
        (rows(THRICE), "time_step = 39", "steps of 39 s.*correct frequency or time_step"),
        (CLEAN, "time_step = 1e-5", "column 1 is a time"),
    ],
    ids=lambda value: value[:12],
)
def test_samples_with_no_sound_step_are_refused(tmp_path, content, setting, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, WAVEFORM + setting)


@pytest.mark.parametrize(("ppm", "periods"), [(0, 100), (100, 100), (-3000, 100), (5000, 10)])
def test_a_long_record_is_folded_at_the_frequency_that_it_shows(tmp_path, ppm, periods):
    time, hertz = np.arange(250 * periods) / 5e4, 200 * (1 + 1e-6 * ppm)
    fine = waveform(truth(), hertz, 8e-6, bins=250 * 16)
    trace = np.interp(time * hertz, np.arange(4000) / 4000, fine, period=1)
    trace += np.ptp(fine) * np.random.default_rng(0).normal(0, 0.003, len(time))
    (found,) = load_job(write_job(tmp_path, "t (s),V\n" + rows(time, trace)))
    assert abs(found.datasets[0].frequency / hertz - 1) * periods < 1e-3  # periods of slip
    assert len(found.warnings) == bool(ppm)
    assert not ppm or fit(found)["silica.k"].value == pytest.approx(TRUE_K, rel=0.01)


def test_a_background_is_brought_to_the_signals_volts(tmp_path):
    (tmp_path / "dark.csv").write_text("t,Pump only (mV)\n" + rows(TIME, 0 * TIME + 2))
    found = read(tmp_path, "t,Signal (V)\n" + CLEAN, WAVEFORM + 'background = "dark.csv"')
    np.testing.assert_allclose(found.background, 2e-3)


def test_two_radii_become_their_rms(tmp_path):
    content, radii = rows(HERTZ, PHASE), 'kind = "sweep"\npump_spot = "7 um"\n'
    assert read(tmp_path, content, radii + 'probe_spot = "1 um"').spot == pytest.approx(
        (5e-6, 5e-6)
    )
    with pytest.raises(InputError, match="probe_spot: is missing"):
        read(tmp_path, content, radii)
    with pytest.raises(InputError, match="not both"):
        read(tmp_path, content, radii + 'spot = "1 um"')
    assert "pump_spot" in warnings_of(tmp_path, content, 'kind = "sweep"\nspot = [7e-6, 1e-6]')


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        ("Probe rad: 1.9 um  Pump rad: 3 um", "other radii (pump 3 µm, probe 1.9 µm)"),
        ("# pump diameter = 8 µm, probe diameter = 8 µm", "other radii (pump 4 µm"),
        ("Spot radius (um),5", "other radii (spot 5 µm)"),
        ("Pump radius 8 um; Probe radius 8 um", ""),
        ("Sample temp: -90 C", "183 K, but the job's 300 K"),
        ("% T = 77 K", "77 K, but"),
        ("Temperature (°C): 150", "423 K, but"),
        ("Temperature: 26.9 degC, laser temp: 15 C", ""),
        ("Modulation frequency: 1 kHz", "frequency of 1 kHz, but the job's 200 Hz"),
        ("Sampling frequency: 25.6 kHz", ""),
    ],
)
def test_a_header_that_contradicts_the_job_is_named(tmp_path, header, warning):
    job = write_job(tmp_path, f"{header}\ntime,signal\n{CLEAN}")
    job.write_text("temperature = 300\n" + job.read_text())
    found = load_job(job)[0].warnings
    assert [warning in each for each in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("'data/*.csv'", ["trace2", "trace10"]),
        (r"'Data\TRACE*.CSV'", ["trace2", "trace10"]),
        (r'"data\trace2.csv"', ["trace2"]),
        (r"'C:\Users\lab\data\Trace10.csv'", ["trace10"]),
    ],
)
def test_patterns_and_windows_paths_find_their_files(tmp_path, name, labels):
    (tmp_path / "data").mkdir()
    for stem in ("trace10", "trace2", "dark"):
        (tmp_path / "data" / f"{stem}.csv").write_text(CLEAN)
    job = tmp_path / "job.toml"
    job.write_text(f"{SAMPLE}[[data]]\nfile = {name}\nbackground = 'data/dark.csv'\n{WAVEFORM}")
    (found,) = load_job(job)
    assert [d.label.lower() for d in found.datasets] == [f"data/{each}.csv" for each in labels]


def test_a_pattern_that_matches_nothing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"\(\*.txt\): file: no file matches"):
        read(tmp_path, None, name="*.txt")


def test_samples_of_two_names_and_data_given_twice_are_named(tmp_path):
    job = write_job(tmp_path, rows(HERTZ, PHASE), SWEEP)
    other = tmp_path / "other.toml"
    other.write_text(job.read_text().replace('name = "silica"', 'name = "glass"', 1))
    names, twice = show([job, other]).warnings
    assert ("'silica', 'glass'" in names, "twice" in twice) == (True, True)
    assert names in fit([job, other]).warnings


def test_show_lists_what_was_taken_and_draws_the_starting_model(tmp_path):
    content = "Theta (rad),note,f (kHz)\n" + rows(
        np.radians(PHASE), ["a"] * 20, HERTZ / 1e3, form="{}"
    )
    preview = show(write_job(tmp_path, content, SWEEP + 'range = ["2 kHz", "1 MHz"]'))
    (file,) = preview.to_dict()["files"]
    taken = [(each["use"], each["column"], each["unit"]) for each in file["columns"]]
    assert taken == [("frequency", 3, "kHz"), ("phase", 1, "rad")]
    assert (file["rows"], file["datasets"][0]["points"]) == (20, 18)
    data, model = (line.get_ydata() for line in preview.plot().axes[0].lines)
    np.testing.assert_allclose(data, PHASE[2:])
    assert np.abs(model - data).max() > 1  # at k = 2, and not fitted to 1.38


@pytest.mark.parametrize("name", ["run.csv", "run.json"])
def test_an_export_that_could_not_be_imported_is_not_written(tmp_path, monkeypatch, name):
    (record,) = load_records(write_job(tmp_path, CLEAN), {})
    monkeypatch.setattr(exchange, "MAX_FILE_BYTES", 2000)
    with pytest.raises(InputError, match=r"could not be imported again.*HDF5"):
        exchange.write_record(record, tmp_path / name)
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize("part", ["a.", '"a b" . ', "'a'."])
def test_a_long_dotted_key_is_refused(tmp_path, part):
    (tmp_path / "job.toml").write_text(part * 100 + "z = 1")
    with pytest.raises(InputError, match="dotted key"):
        load_job(tmp_path / "job.toml")


@pytest.mark.parametrize("step", ["", 'time_step = "1 ms"'])
@pytest.mark.parametrize("content", ["1", "1,2", "0.5,2,3", "1,2\n" * 40], ids=len)
def test_a_waveform_of_one_row_or_its_repeats_is_refused_with_no_warning(tmp_path, step, content):
    with pytest.raises(InputError, match="data 1"):
        read(tmp_path, content, WAVEFORM + step)

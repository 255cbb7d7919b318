import numpy as np
import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.storage import load_job
from tests.storage.files import (
    HERTZ,
    OFFSETS,
    SCAN,
    SWEEP,
    TRUE_K,
    read,
    rows,
    scan,
    sweep,
    write_job,
)

SIZE, PHASE = np.abs(sweep()), np.angle(sweep(), deg=True)
SCAN_PHASE = np.degrees(np.unwrap(np.angle(scan())))
GROUPED = [f"{f:,.0f}" for f in HERTZ]

SWEEPS = {
    "two columns": rows(HERTZ, PHASE),
    "three columns": rows(HERTZ, SIZE, PHASE),
    "descending": rows(HERTZ[::-1], PHASE[::-1]),
    "title and spaced headings": "1-May-2024 9:5:7 AM  Pump rad: 3 um  Probe rad: 2 um\n"
    "Frequency (Hz)\tR (volts rms)\tTheta (degree)\n" + rows(HERTZ, SIZE, PHASE, separator="\t"),
    "phase before amplitude": "F,PHASE,AMPLITUDE\n" + rows(HERTZ, PHASE, SIZE),
    "frequency last": "theta,freq\n" + rows(PHASE, HERTZ),
    "kHz and radians": "f/kHz;phase [rad]\n" + rows(HERTZ / 1e3, np.radians(PHASE), separator=";"),
    "MHz in capitals": "FREQUENCY (MHZ) PHASE (°)\n" + rows(HERTZ / 1e6, PHASE, separator=" "),
    "a unit in the title": "# pump at 1 MHz, room temperature\n" + rows(HERTZ, PHASE),
    "in phase and quadrature": "f,X,Y\n" + rows(HERTZ, sweep().real, sweep().imag),
    "all four": "f,X,Y,R,Theta\n" + rows(HERTZ, sweep().real, sweep().imag, SIZE, PHASE),
    "grouped thousands": rows(GROUPED, PHASE, separator="\t", form="{}"),
    "grouped the German way": rows(GROUPED, PHASE, separator=";", form="{}").translate(
        str.maketrans(",.", ".,")
    ),
}


@pytest.mark.parametrize("form", SWEEPS)
def test_each_form_gives_the_clean_sweep(tmp_path, form):
    dataset = read(tmp_path, SWEEPS[form], SWEEP)
    np.testing.assert_allclose(dataset.frequency, HERTZ, rtol=1e-12)
    np.testing.assert_allclose(dataset.phase, PHASE, rtol=1e-12)
    if dataset.amplitude is not None:
        np.testing.assert_allclose(dataset.amplitude, SIZE, rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("", 1),
        ("", 1e6),
        ("", 1e3),
        ("Offset (microns),Theta (20000 Hz)\n", 1e6),
        ("x [nm],φ\n", 1e9),
    ],
)
def test_a_scans_unit_comes_from_its_heading_or_its_size(tmp_path, header, scale):
    dataset = read(tmp_path, header + rows(OFFSETS * scale, SCAN_PHASE), SCAN)
    np.testing.assert_allclose(dataset.position, OFFSETS, atol=1e-18)
    np.testing.assert_array_equal(dataset.phase, SCAN_PHASE)


def test_a_range_keeps_rows_by_magnitude_with_both_ends(tmp_path):
    dataset = read(tmp_path, rows(OFFSETS * 1e6, SCAN_PHASE), SCAN + 'range = ["6 um", "10 µm"]')
    np.testing.assert_allclose(dataset.position * 1e6, [-10, -8, -6, 6, 8, 10])


@pytest.mark.parametrize("turn", [0, 180, -180, 360])
@pytest.mark.parametrize("lowest", [-180, 0])
def test_a_wrapped_or_turned_phase_fits_to_the_same_result(tmp_path, turn, lowest):
    for along, phase, setting in ((HERTZ, PHASE, SWEEP), (OFFSETS, SCAN_PHASE, SCAN)):
        job = write_job(tmp_path, rows(along, (phase + turn - lowest) % 360 + lowest), setting)
        assert fit(load_job(job)).parameters["silica.k"].value == pytest.approx(TRUE_K, rel=1e-3)


def test_phases_that_may_be_radians_are_warned_of(tmp_path):
    content = rows(HERTZ, np.radians(PHASE))
    assert "phase_unit" in load_job(write_job(tmp_path, content, SWEEP))[0].warnings[0]
    (measurement,) = load_job(write_job(tmp_path, content, SWEEP + 'phase_unit = "rad"'))
    np.testing.assert_allclose(measurement.datasets[0].phase, PHASE)
    assert not measurement.warnings


@pytest.mark.parametrize(("row", "cell"), [(3, PHASE[3]), (0, HERTZ[0])])
def test_a_row_that_lacks_a_number_is_left_out_and_said_to_be(tmp_path, row, cell):
    content = rows(HERTZ, PHASE).replace(f"{cell}", "")
    (measurement,) = load_job(write_job(tmp_path, content, SWEEP))
    np.testing.assert_array_equal(measurement.datasets[0].frequency, np.delete(HERTZ, row))
    assert "1 of the rows" in measurement.warnings[0]


def test_a_comma_that_may_mark_thousands_needs_the_decimal_mark(tmp_path):
    content = "1,000;-12\n2,000;-15\n"
    with pytest.raises(InputError, match="decimal = "):
        read(tmp_path, content, SWEEP)
    assert read(tmp_path, content, SWEEP + 'decimal = "."').frequency.tolist() == [1000, 2000]
    assert read(tmp_path, content, SWEEP + 'decimal = ","').frequency.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "setting", "message"),
    [
        ("f (rad/s),phase\n" + rows(HERTZ, PHASE), SWEEP, "frequency_unit"),
        ("x (steps),phase\n" + rows(OFFSETS * 1e6, SCAN_PHASE), SCAN, "offset_unit"),
        ("x,R 1,Theta 1,R 2,Theta 2\n" + rows(OFFSETS, *[SCAN_PHASE] * 4), SCAN, "columns = "),
        (rows([f"{f} Hz" for f in HERTZ], SIZE, PHASE, form="{}"), SWEEP, "not plain numbers"),
        ("amplitude,phase\n" + rows(SIZE, PHASE), SWEEP, "first column is 'amplitude'"),
        ("f,phase\nca. " + rows(HERTZ, PHASE), SWEEP, "line 2: 'ca. 1000.0' is not"),
        ("f,amplitude\n" + rows(HERTZ, SIZE), SWEEP, "no column of phases"),
        (rows(HERTZ, PHASE), SWEEP + 'use = "both"', "positive amplitudes"),
        (rows(HERTZ - 1000, PHASE), SWEEP, "from 0 to"),
        (rows(OFFSETS, SCAN_PHASE), SCAN + "range = [6, 13]", "range: .*metres"),
    ],
    ids=lambda value: value[:16],
)
def test_what_cannot_be_known_is_not_guessed(tmp_path, content, setting, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, setting)

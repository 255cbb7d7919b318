"""One dataset in many layouts: each gives the same numbers, or a message that names the cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bo_sps_bluesky import InputError
from bo_sps_bluesky.storage import load_job
from tests.storage.files import (
    HERTZ,
    OFFSETS,
    SCAN,
    SWEEP,
    TIME,
    WAVEFORM,
    assert_is_clean_waveform,
    read,
    rows,
    scan,
    signal,
    sweep,
    write_job,
)
from tests.storage.test_properties import seeded

Z = sweep() / np.abs(sweep()).max()
PHASE, SCAN_PHASE = np.angle(Z, deg=True), np.degrees(np.unwrap(np.angle(scan())))
STYLES = ["{0} ({1})", "{0} [{1}]", "{0}/{1}", "{0}_{1}", "{0} in {1}", "comment", "row"]
SPELLINGS = {
    "frequency": (["Frequency", "freq", "f"], {"Hz": 1, "kHz": 1e3, "MHz": 1e6}),
    "offset": (["Offset", "position"], {"um": 1e-6, "µm": 1e-6, "mm": 1e-3, "microns": 1e-6}),
    "time": (["Time", "t"], {"s": 1, "ms": 1e-3, "us": 1e-6}),
    "phase": (["Phase", "Theta", "Probe phase"], {"deg": 1, "°": 1, "rad": np.degrees(1)}),
    "amplitude": (["R", "Amplitude", "Mag"], {"V": 1}),
    "x": (["X", "Vx", "In-phase", "Vin"], {"V": 1, "mV": 1e-3, "uV": 1e-6}),
    "y": (["Y", "Vy", "Quadrature", "Vout"], {"V": 1, "mV": 1e-3, "uV": 1e-6}),
    "signal": (["Signal", "Probe"], {"V": 1}),
}
EXTRAS = {
    "Notes": "",
    "Comment": "ok",
    "Temperature (K)": 295.5,
    "Trigger (V)": 5.0,
    "Phase error (deg)": 0.1,
    "Pump power (mW)": 12.0,
}


@st.composite
def layouts(draw, columns, empty=None):
    style = draw(st.sampled_from(STYLES))
    count, comment, table = len(next(iter(columns.values()))), [], []
    for role, values in columns.items():
        names, units = SPELLINGS[role]
        name, unit = draw(st.sampled_from(names)), draw(st.sampled_from(list(units)))
        if style == "comment" and role in ("x", "y"):
            unit = "V"
        comment.append(f"{role} in {unit}")
        cells = [""] * count if role == empty else (values / units[unit]).tolist()
        table.append((style.format(name, unit) if "{" in style else name, unit, cells))
    for name in draw(st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=3)):
        table.append((name, "", [EXTRAS[name]] * count))
    names, units, cells = zip(*draw(st.permutations(table)), strict=True)
    separator = draw(st.sampled_from([",", ";", "\t"]))
    head = draw(st.sampled_from(["", "Sample 7, 2 May\n", "# LI5650\n"]))
    if style == "comment":
        head += f"# {', '.join(comment)}\n"
    head += separator.join(names) + "\n"
    if style == "row":
        head += separator.join(units) + "\n"
    return head + rows(*(np.array(c, object) for c in cells), separator=separator, form="{}")


def lock_in(form, z, phase):
    every = {"amplitude": np.abs(z), "phase": phase, "x": z.real, "y": z.imag}
    return {role: every[role] for role in form.split()}


FORMS = st.sampled_from(["phase", "amplitude phase", "x y", "x y amplitude phase"])


@settings(seeded, max_examples=150)
@given(st.data(), FORMS)
def test_any_layout_gives_the_same_sweep(tmp_path, data, form):
    content = data.draw(layouts({"frequency": HERTZ} | lock_in(form, Z, PHASE)))
    found = read(tmp_path, content, SWEEP)
    np.testing.assert_allclose([found.frequency, found.phase], [HERTZ, PHASE], rtol=1e-9)
    assert form == "phase" or np.ptp(found.amplitude / np.abs(Z)) < 1e-6 * found.amplitude[0]


@settings(seeded, max_examples=50)
@given(st.data(), st.sampled_from(["phase", "amplitude phase"]))
def test_any_layout_gives_the_same_scan(tmp_path, data, form):
    content = data.draw(layouts({"offset": OFFSETS} | lock_in(form, scan(), SCAN_PHASE)))
    found = read(tmp_path, content, SCAN)
    np.testing.assert_allclose([found.position, found.phase], [OFFSETS, SCAN_PHASE], atol=1e-12)


@settings(seeded, max_examples=50)
@given(st.data())
def test_any_layout_gives_the_same_waveform(tmp_path, data):
    content = data.draw(layouts({"time": TIME / 200, "signal": signal()}))
    assert_is_clean_waveform(read(tmp_path, content))


@settings(seeded, max_examples=80)
@given(st.data(), st.sampled_from(["phase", "y", "frequency", "signal"]))
def test_no_other_column_stands_in_for_an_empty_one(tmp_path, data, empty):
    columns = {"frequency": HERTZ} | lock_in("x y" if empty == "y" else "amplitude phase", Z, PHASE)
    columns = {"time": TIME / 200, "signal": signal()} if empty == "signal" else columns
    with pytest.raises(InputError, match=r"has no values|no rows with two"):
        read(tmp_path, data.draw(layouts(columns, empty)), WAVEFORM if empty == "signal" else SWEEP)


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        *((f"{name},phaseDeg", 1e3) for name in ("freqkHz", "FreqKHz", "fkHz", "freqkhz", "kHz")),
        ("ModulationFrequencyMHz,LockinPhaseDeg", 1e6),
        ("# units: kHz, deg\nf,phase", 1e3),
        ("Frequency unit: MHz\nFrequency,Phase", 1e6),
        ("# Bandwidth (kHz): 3\n# reference frequency 20 MHz\nf,phase", 1),
        ("X1(Frequency),Y1(Theta)", 1),
        ("# all in K Hz\nf,phase", 1e3),
    ],
)
def test_a_unit_counts_wherever_it_is_stated(tmp_path, heading, scale):
    found = read(tmp_path, f"{heading}\n{rows(HERTZ / scale, PHASE)}", SWEEP)
    np.testing.assert_allclose([found.frequency, found.phase], [HERTZ, PHASE])


@pytest.mark.parametrize(
    "heading",
    ["Frequency Signal Phase Signal Amplitude", "f (Hz) Phase (deg) R (V) Notes", "f Theta R (dB)"],
)
def test_headings_between_spaces_keep_their_columns(tmp_path, heading):
    size = 20 * np.log10(np.abs(Z)) if "dB" in heading else np.abs(Z)
    found = read(tmp_path, f"{heading}\n{rows(HERTZ, PHASE, size, separator=' ')}", SWEEP)
    np.testing.assert_allclose([found.phase, found.amplitude], [PHASE, np.abs(Z)])


@pytest.mark.parametrize(
    ("heading", "setting", "message"),
    [
        ("f,Ch1 (mV),Temperature (K)", SWEEP, "no column of phases"),
        ("f,R (V),Phase (V)", SWEEP + 'phase_unit = "deg"', "in volts"),
        ("f,R,-Vin/Vout", SWEEP, "is a ratio"),
        ("f,X,Y", SWEEP + "columns = [1, 3]", r"suggest columns = \[1, 2, 3\]"),
        ("f,R,Ref phase", SWEEP, "no column of phases"),
        ("f,Phase,Ref phase", SWEEP + "columns = [1, 3]", "the pump's"),
        ("f,Ref phase,Phase", SWEEP, r"reference_columns = \[1, 2\]"),
        ("log10(f),R,Phase", SWEEP, "not the frequency itself"),
        ("f (x1000 Hz),R,Phase", SWEEP, "set frequency_unit"),
        ("f,R,tan(phi)", SWEEP, "is a ratio"),
        ("X1,Y1,Y2", SWEEP, "plot's axes"),
        ("Time (s),R,Phase", SWEEP + "columns = [1, 3]", "not the frequency"),
        ("Frequency,R,Phase", WAVEFORM + "columns = [1, 2]", 'kind = "sweep"'),
        ("t,Trigger,Sync", WAVEFORM, "a trigger's"),
        ("t,Signal,Trigger", WAVEFORM + "columns = [1, 3]", "a trigger's"),
        ("t,V (1 kHz),V (2 kHz)", WAVEFORM, "headed 1 kHz, 2 kHz"),
    ],
)
def test_a_column_is_not_used_against_its_heading(tmp_path, heading, setting, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"{heading}\n{rows(HERTZ, np.abs(Z), PHASE)}", setting)


@pytest.mark.parametrize(
    "heading",
    [
        "x (um),Phase 10 kHz,Phase 20 kHz",
        "Offset,10kHz,20kHz",
        ",10 kHz,20 kHz\nOffset (um),Theta,Theta",
        "pos_um,phase_1e4Hz,phase_2e4Hz",
    ],
)
def test_a_scan_takes_the_columns_of_its_frequency_or_all_of_them(tmp_path, heading):
    content = f"{heading}\n{rows(1e6 * OFFSETS, SCAN_PHASE / 2, SCAN_PHASE)}"
    np.testing.assert_array_equal(read(tmp_path, content, SCAN).phase, SCAN_PHASE)
    (found,) = load_job(write_job(tmp_path, content, 'kind = "scan"\nspot = "8 um"'))
    assert [each.frequency for each in found.datasets] == [1e4, 2e4]
    np.testing.assert_array_equal(found.datasets[0].phase, SCAN_PHASE / 2)


@pytest.mark.parametrize(
    ("heading", "along", "reading", "cause", "advice"),
    [
        ("omega (rad/s),phase", 2 * np.pi * HERTZ, PHASE, "angular", 'frequency_unit = "rad/s"'),
        ("f,ratio", HERTZ, -Z.real / Z.imag, "is a ratio", 'phase_unit = "ratio"'),
        ("f,phase", HERTZ / 1e3, PHASE, "reach only 1000", 'frequency_unit = "kHz"'),
        ("f,CH2", HERTZ, PHASE, "only because of its position", "columns = [1, 2]"),
    ],
    ids=["angular", "ratio", "no unit", "no role"],
)
def test_advice_gives_the_right_numbers_when_followed(
    tmp_path, heading, along, reading, cause, advice
):
    content = f"{heading}\n{rows(along, reading)}"
    try:
        (message,) = load_job(write_job(tmp_path, content, SWEEP))[0].warnings
    except InputError as error:
        message = str(error)
    assert cause in message
    assert advice.split()[0] in message
    (found,) = load_job(write_job(tmp_path, content, SWEEP + advice))
    np.testing.assert_allclose(
        [found.datasets[0].frequency, found.datasets[0].phase], [HERTZ, PHASE]
    )
    assert found.warnings == ()


def test_a_damaged_first_row_is_not_dropped_in_silence(tmp_path):
    content = "f,R,Phase,Notes\n" + rows(HERTZ, np.abs(Z), PHASE, end=",\n").replace(
        ",", ",about ", 1
    )
    with pytest.raises(InputError, match="line 2: 'about"):
        read(tmp_path, content, SWEEP)


def test_a_positive_lag_is_a_negative_phase(tmp_path):
    table = "f (Hz),Phase lag (deg)\n" + "".join(
        f"{hertz},{-phase}\n" for hertz, phase in zip(HERTZ, PHASE, strict=True)
    )
    (measurement,) = load_job(write_job(tmp_path, table, SWEEP))
    np.testing.assert_allclose(measurement.datasets[0].phase, PHASE)
    assert "its sign was changed" in measurement.warnings[0]


def test_advice_between_two_channels_is_not_the_square_wave(tmp_path):
    columns = zip(TIME, 5.0 * (np.median(TIME) > TIME), signal(), strict=True)
    table = "Time,CH1,CH2\n" + "".join(f"{t},{a},{b}\n" for t, a, b in columns)
    with pytest.raises(InputError, match=r"columns = \[1, 3\]"):
        read(tmp_path, table)

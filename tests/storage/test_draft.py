"""From a folder of files to a fit, with no job written by hand."""

import json
import re
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from bo_sps_bluesky import InputError, Sample, waveform
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.cli._app import app
from bo_sps_bluesky.plans import paper_recipe
from bo_sps_bluesky.storage import draft, load_job
from tests.storage.files import HERTZ, OFFSETS, SAMPLE, TIME, rows, scan, signal, sweep, truth

FILM = {"name": "Al", "k": 170, "C": 2.44e6, "thickness": 1e-7, "G": 1.1e8}
SQUARE = np.where(TIME < 0.5, 1.0, 0.0)
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def trace(hertz=200, values=None, head=""):
    """With no frequency, its time is in periods."""
    time, heading = (TIME / hertz, "time (s)") if hertz else (TIME, "fraction")
    return f"{head}{heading},signal (V)\n" + rows(time, signal() if values is None else values)


def folder_of(folder, files):
    for name, content in files.items():
        (folder / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "data" / name).write_text(content, encoding="utf-8")
    (folder / "sample.toml").write_text(f"# my note\n{SAMPLE}")
    return folder / "data"


def drafted(folder, files, **options):
    data = folder_of(folder, files)
    return draft(data, **{"sample": folder / "sample.toml", "spot": "8 um"} | options)


def values(job, key):
    return {file.file: file.value(key) for file in job.files}


@pytest.mark.system
def test_the_papers_case_4_goes_to_its_tensor_with_no_edit(tmp_path):
    tensor = {"kxx": 7.8, "kyy": 7.8, "kzz": 7.8, "kxy": 1.4, "kxz": 1.4, "kyz": 1.4}
    crystal = {"name": "quartz", "C": 1.98e6}
    true, files = Sample(flux="paper", layer=[FILM, crystal | tensor]), {}
    for number, step in enumerate(paper_recipe(4).steps):
        clean = waveform(true, step.frequency, step.spot, step.offset, bins=len(TIME))
        place = "".join(f"_{a}{1e6 * x:+g}um" for a, x in zip("xy", step.offset, strict=True) if x)
        name = f"quartz_{step.frequency / 1e3:g}kHz{place}".replace(".", "p") + ".csv"
        files[name] = trace(
            step.frequency, clean / np.ptp(clean) + 5e-4 * np.roll(NOISE, 9 * number)
        )
    start = crystal | {"kxx": 6, "kyy": 6, "kzz": 6, "fit": list(tensor)}
    job = drafted(tmp_path, files, sample=Sample(flux="paper", layer=[FILM, start]))
    result = fit(job.save(tmp_path / "job.toml"))
    assert {key: result[f"quartz.{key}"].value for key in tensor} == pytest.approx(tensor, abs=0.1)


@pytest.mark.system
def test_twelve_temperatures_go_to_their_conductivities_with_no_edit(tmp_path):
    true, files = {kelvin: 300 / kelvin for kelvin in range(80, 301, 20)}, {}
    for kelvin, k in true.items():
        clean = waveform(truth().with_values({"silica.k": k}), 1e4, 8e-6, bins=len(TIME))
        files[f"S_{kelvin}K_10kHz.csv"] = trace(1e4, clean / np.ptp(clean) + 2e-4 * NOISE)
    measurements = load_job(drafted(tmp_path, files).save())
    found = {each.sample.temperature: fit(each)["silica.k"].value for each in measurements}
    assert found == pytest.approx(true, rel=0.02)


def test_each_value_says_where_it_came_from(tmp_path):
    job = drafted(tmp_path, {"Si_x+40um.csv": trace(head="# T = 80 K\n")})
    found = {key: (each.value, each.origin) for key, each in job.files[0].settings.items()}
    assert found == {
        "kind": ("waveform", "header"),
        "frequency": ("200 Hz", "time axis"),
        "spot": ("8 um", "option"),
        "offset": (["40 um", "0 um"], "name"),
        "temperature": ("80 K", "header"),
    }
    assert """offset = ["40 um", "0 um"]  # from 'x+40um' in the name""" in job.text
    assert "# my note" in job.text
    assert load_job(job.save())[0].warnings == ()


def test_a_fit_names_all_that_is_missing(tmp_path):
    job = drafted(tmp_path, {"a.csv": trace(None), "b.csv": trace()}, spot=None, sample=None)
    assert [file.missing for file in job.files] == [["frequency", "spot"], ["spot"]]
    names = "material of layer film; .*C of layer substrate; frequency of a.csv; spot of a.csv, b"
    with pytest.raises(InputError, match=names):
        fit(job.save())


def test_the_stack_to_fill_in_fits_once_it_is_filled_in(tmp_path):
    path = drafted(tmp_path, {"a.csv": trace()}, sample=None).save()
    text = path.read_text()
    for key, value in {"material": "Al", "thickness": "100 nm", "k": 3, "C": 1.65e6}.items():
        text = text.replace(f'{key} = "?"', f"{key} = {value!r}")
    path.write_text(text)
    assert load_job(path)[0].sample.fitted() == ["film.G", "substrate.k"]
    assert {"substrate.C", "bench.spot_scale"} <= set(load_job(path)[0].sample.inputs())


@pytest.mark.parametrize(
    ("name", "content", "key", "reason"),
    [
        ("a_1kHz.csv", trace(200), "frequency", "time axis shows 200 Hz.*'1kHz'"),
        ("a_2_5MHz.csv", trace(None), "frequency", "5 MHz or 2.5 MHz"),
        ("a_x+40um.csv", trace(head="# offset = 20 um\n"), "offset", "disagree"),
        ("a_40um.csv", trace(), "offset", "'40um' in the name may state it"),
        ("a_x40.csv", trace(), "offset", "'x40'"),
        ("a_40um_left.csv", trace(), "offset", "'left'"),
        ("a_x40um_45deg.csv", trace(), "offset", "'45deg'"),
        ("a-200Hz-x-40um.csv", trace(), "offset", "-40 um or 40 um"),
        ("y_scan_1MHz.csv", "x (um),phase (deg)\n0,-9\n5,-30\n9,-70", "axes", "sample's y"),
        ("a_T80.csv", trace(), "temperature", "'T80'"),
        ("a.csv", rows(np.arange(20), np.arange(20) ** 2), "kind", "choose"),
    ],
)
def test_a_doubt_is_marked_with_its_reason(tmp_path, name, content, key, reason):
    job = drafted(tmp_path, {name: content})
    assert job.files[0].missing == [key]
    with pytest.raises(InputError, match=f"{key} of {name.replace('+', '.')}"):
        load_job(job.save())
    assert re.search(reason, job.missing[0])


@pytest.mark.parametrize(
    ("name", "time", "expected"),
    [
        ("a_2_5MHz.csv", TIME / 2.5e6, "2.5 MHz"),
        ("a_1p2kHz.csv", TIME / 1234, "1.234 kHz"),
        ("a_100k.csv", TIME / 1e5, "100 kHz"),
        ("a.csv", np.arange(129) / 128 / 300, "300 Hz"),
        ("a.csv", np.arange(256) / 128 / 300, "300 Hz"),
        ("a.csv", np.arange(1350) / 128 / 317, "317 Hz"),
        ("a.csv", np.arange(170) / 128 / 300, None),
        ("a.csv", TIME[:90] / 300, None),
    ],
)
def test_the_time_axis_gives_the_frequency_if_it_can(tmp_path, name, time, expected):
    content = "time (s),signal\n" + rows(time, np.resize(signal(), len(time)))
    (file,) = drafted(tmp_path, {name: content}).files
    assert (file.value("frequency"), file.value("temperature")) == (expected, None)


def test_kinds_are_found_with_and_without_headings(tmp_path):
    phases = [np.angle(each, deg=True) for each in (sweep(), scan())]
    delays = np.r_[-30:30:10, 100:4000:200] + 5.0
    pulsed = rows(delays, np.where(delays > 0, 50 * np.exp(-delays / 2e3), 1), 0 * delays - 5)
    files = {
        "a.txt": rows(TIME / 200, signal()),
        "b.txt": rows(HERTZ, phases[0]),
        "c.txt": "f (Hz),phase (deg)\n" + rows(HERTZ, phases[0]),
        "d_20kHz.txt": "offset (m),phase (deg)\n" + rows(OFFSETS, phases[1]),
        "e_9.1MHz_80MHz": pulsed,
        "f_delay-scan": rows(35 + delays / 7, *np.loadtxt(pulsed.splitlines(), delimiter=",").T),
        "log.csv": "file,gain,x\na.txt,200,40\nb.txt,200,-40",
        "notes.txt": "The film was made on Monday.",
        "picture.png": "",
    }
    job = drafted(tmp_path, files)
    assert list(values(job, "kind").values()) == [
        "waveform",
        "sweep",
        "sweep",
        "scan",
        "tdtr",
        "tdtr",
    ]
    assert [job.files[4].value(key) for key in ("frequency", "repetition_rate", "set_phase")] == [
        *("9.1 MHz", "80 MHz", True)
    ]
    assert list(job.skipped) == ["log.csv", "notes.txt", "picture.png"]


def test_backgrounds_and_pump_records_find_their_waveforms(tmp_path):
    files = {f"Si_{name}.csv": trace() for name in ("200Hz_x+40um", "200Hz_x-40um", "200Hz")}
    files |= {"Si_200Hz_x+40um_bg.csv": trace(200, NOISE), "dark_200Hz.csv": trace(200, NOISE)}
    files |= {"Si_1kHz_pump532nm.csv": trace(1e3), "background.csv": trace(1e3, NOISE)}
    files |= {"pump_200Hz.csv": trace(200, SQUARE), "pump_5kHz.csv": trace(5e3, SQUARE)}
    job = drafted(tmp_path, files)
    assert values(job, "background") == {
        "Si_1kHz_pump532nm.csv": "background.csv",
        "Si_200Hz.csv": "dark_200Hz.csv",
        "Si_200Hz_x+40um.csv": "Si_200Hz_x+40um_bg.csv",
        "Si_200Hz_x-40um.csv": "dark_200Hz.csv",
    }
    assert list(values(job, "pump").values()) == [None, *["pump_200Hz.csv"] * 3]
    assert list(job.skipped) == ["pump_5kHz.csv"]
    assert load_job(job.save(tmp_path / "job.toml"))[0].datasets[-1].pump is not None


def test_a_counter_pairs_repeats_and_a_tie_is_marked(tmp_path):
    files = {f"file{n}.csv": trace() for n in (1, 2, 3)}
    files |= {f"background{n}.csv": trace(200, NOISE) for n in (1, 2)}
    job = drafted(tmp_path, files)
    assert list(values(job, "background").values()) == ["background1.csv", "background2.csv", None]
    assert job.files[2].missing == ["background"]


def test_files_that_state_the_same_but_differ_are_not_taken_to_overlap(tmp_path):
    apart = waveform(truth(), 200.0, 8e-6, (4e-5, 0), bins=len(TIME))
    assert drafted(
        tmp_path / "a", {"1.csv": trace(), "2.csv": trace(200, 2 * signal())}
    ).is_complete
    job = drafted(tmp_path / "b", {"1.csv": trace(), "2.csv": trace(200, apart)})
    assert [file.missing for file in job.files] == [["offset"]] * 2


def test_thermometer_readings_of_one_set_point_are_joined(tmp_path):
    kelvins = {"a.csv": 79.98, "b.csv": 80.04, "c.csv": 90}
    job = drafted(tmp_path, {name: trace(head=f"# T = {t} K\n") for name, t in kelvins.items()})
    assert list(values(job, "temperature").values()) == ["80.01 K", "80.01 K", "90 K"]


def test_folders_state_settings_and_a_file_without_a_temperature_is_marked(tmp_path):
    job = drafted(tmp_path, dict.fromkeys(["80K/a.csv", "25C/a.csv", "a.csv"], trace()))
    assert values(job, "temperature") == {
        "25C/a.csv": "298.15 K",
        "80K/a.csv": "80 K",
        "a.csv": None,
    }
    assert job.files[-1].missing == ["temperature"]


def test_an_option_fills_in_and_replaces_only_what_all_files_state(tmp_path):
    job = drafted(tmp_path / "a", {"a.csv": trace(), "a_w18um.csv": trace()})
    assert values(job, "spot") == {"a.csv": "8 um", "a_w18um.csv": "18 um"}
    (file,) = drafted(tmp_path / "b", {"a_w18um.csv": trace()}).files
    assert (file.value("spot"), "in place of 18 um" in file.settings["spot"].note) == ("8 um", True)


def test_each_objective_needs_its_own_radius(tmp_path):
    files = {"a_5x.csv": trace(), "a_15x.csv": trace()}
    assert "names differ in 15x, 5x" in drafted(tmp_path, files).missing[0]
    job = drafted(tmp_path, files, spot={"5x": "12 um", "15x": "4 um"})
    assert values(job, "spot") == {"a_5x.csv": "12 um", "a_15x.csv": "4 um"}


@pytest.mark.parametrize(
    "pattern", ["{sample}_{frequency:Hz}_{x:um}_{y}um*", "*_{f:Hz}_{x:um}_{y}"]
)
def test_a_pattern_reads_names_that_have_no_keys(tmp_path, pattern):
    (file,) = drafted(tmp_path, {"S2_200_m28p3_40um.csv": trace(None)}, pattern=pattern).files
    assert (file.value("frequency"), file.value("offset")) == ("200 Hz", ["-28.3 um", "40 um"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "{frequncy}Hz"}, "did you mean 'frequency'"),
        ({"pattern": "b_{x}"}, "matches none of the names"),
        ({"pattern": "a_{x}"}, r"has no unit.*\{x:um\}"),
        ({"pattern": "a_{x:Hz}"}, "cannot be converted"),
        ({"spot": "8"}, "spot: 8 m is too large"),
        ({"spot": {"10x": "8 um"}}, "no file has '10x'"),
        ({"ofset": [0, 0]}, "did you mean 'offset'"),
    ],
)
def test_a_wrong_option_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        drafted(tmp_path, {"a_40.csv": trace()}, **options)


def test_a_file_that_cannot_be_read_stops_the_fit(tmp_path):
    job = drafted(
        tmp_path, {"a.csv": trace(), "b.csv": trace().replace("\n0.001", "\noops\n0.001")}
    )
    assert "b.csv: line" in job.missing[0]
    with pytest.raises(InputError, match=r"b\.csv"):
        load_job(job.save())


def test_a_table_of_the_sample_is_found_from_the_job_and_is_no_measurement(tmp_path):
    data = folder_of(tmp_path, {"a_80K.csv": trace(), "C.csv": "50,1e6\n80,1.2e6\n300,2e6"})
    (data / "sample.toml").write_text(SAMPLE.replace("C = 1.65e6", 'C = "C.csv"'))
    job = draft(data, sample=data / "sample.toml", spot="8 um")
    assert load_job(job.save(tmp_path / "job.toml"))[0].sample.layers[1].C == 1.2e6


def test_only_an_unedited_draft_is_replaced(tmp_path):
    job = drafted(tmp_path, {"a.csv": trace()})
    path = job.save()
    assert job.save() == path
    path.write_text(path.read_text().replace("8 um", "9 um"))
    with pytest.raises(InputError, match="edited by hand"):
        job.save()
    for other in (tmp_path / "sample.toml", tmp_path / "data" / "a.csv"):
        with pytest.raises(InputError, match="a name of its own"):
            job.save(other, force=True)
    assert "8 um" in job.save(force=True).read_text()


def test_a_name_stays_text_in_the_job(tmp_path):
    name = "a'] # [[data]] µ [1].csv"
    job = drafted(tmp_path, {name: trace(head='# offset = 2 um"\x1b\n')})
    assert [table["file"] for table in tomllib.loads(job.text)["data"]] == [name]
    assert len(load_job(job.folder / "unsaved.toml", text=job.text)[0].datasets) == 1


def test_copies_and_other_samples_get_a_warning(tmp_path):
    job = drafted(tmp_path, {"glass.csv": trace(), "quartz.txt": trace().replace(",", "\t")})
    assert "(glass, quartz), but a job has one sample" in job.warnings[1]
    assert "glass.csv, quartz.txt contain the same numbers" in job.warnings[2]


def test_the_command_drafts_a_job_and_passes_its_options_on(tmp_path):
    data = folder_of(tmp_path, {"a_10x.csv": "t,a,b\n" + rows(5 * TIME, NOISE, signal())})
    options = ["--spot", "10x=8 um", "--set", "time_unit=ms", "--set", "columns=[1, 3]"]
    options += ["--offset", "0", "-5um", "--sample", str(tmp_path / "sample.toml"), "--json"]
    done = CliRunner().invoke(app, ["draft", str(data), *options], catch_exceptions=False)
    printed = json.loads(done.stdout)
    assert (printed["missing"], printed["text"]) == ([], (data / "job.toml").read_text("utf-8"))
    (found,) = load_job(printed["job"])[0].datasets
    assert (found.frequency, found.spot, found.offset) == (200, (8e-6, 8e-6), (0, -5e-6))
    assert "missing: spot of a_10x.csv" in CliRunner().invoke(app, ["draft", str(data)]).stdout

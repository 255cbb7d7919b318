import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bo_sps_bluesky.cli import main
from bo_sps_bluesky.data import Recipe

ROOT = Path(__file__).parents[2]
JOB, QUARTZ, BENCH = (
    str(ROOT / name)
    for name in (
        "analysis/silica-job.toml",
        "analysis/at-cut-quartz.toml",
        "devices/simulated.toml",
    )
)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """A command in this process: its exit code, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["bo-sps", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return command


def python(code, folder):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True
    ).stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [sys.executable, "-m", "bo_sps_bluesky", "demo", "--json", "--catalog", "my runs"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return folder, json.loads(done.stdout), done.stderr


def test_demo_gives_the_uniaxial_crystal_and_leaves_the_sign_of_theta_open(demo):
    folder, result, chatter = demo
    found = {name: each["value"] for name, each in result["parameters"].items()}
    assert [abs(found[f"quartz.{key}"]) for key in ("kc", "ka", "phi", "theta")] == pytest.approx(
        [10.76, 6.4, 45, 35.4], rel=0.05
    )
    assert {f"quartz.k{ij}" for ij in ("xx", "yy", "zz", "xy", "xz", "yz")} <= found.keys()
    assert (result["flux"], result["simulated"], result["undetermined"]) == ("fourier", True, [])
    assert "does not determine the sign of θ" in result["warnings"][0]
    assert result["verdict"] == "sound"
    assert "Warning" not in chatter
    assert {path.name for path in (folder / "bo-sps-demo").iterdir()} == {
        "case-4-fourier.html",
        "case-4-fourier.png",
    }


def test_later_process_finds_the_run_by_sample_through_databroker(demo):
    code = """
from databroker.queries import Key
from bo_sps_bluesky.storage import Catalog
with Catalog("my runs", read_only=True) as catalog:
    found = catalog.client.search(Key("sample.name") == "AT-cut quartz, case 4")
    print(found[-1].primary.read()["pwa_waveform"].shape, len(catalog.client.v1[-1].table()))
"""
    assert python(code, demo[0]).split("\n")[-2] == "(8, 1024) 8"


def test_stored_run_is_refitted_listed_and_tried_with_the_other_flux(demo, run):
    folder, result, _ = demo
    where = ("--catalog", folder / "my runs")
    code, out, _ = run("fit", *where, "--run", result["runs"][0][:8], "--json")
    assert (code, json.loads(out)["parameters"]) == (0, result["parameters"])
    other = json.loads(run("fit", *where, "--flux", "paper", "--no-store", "--json")[1])
    assert other["flux"] == "paper"
    (row,) = json.loads(run("runs", *where, "--json")[1])
    assert (row["events"], row["exit_status"], row["result"]["flux"]) == (8, "success", "fourier")


def test_job_is_fitted_with_every_extra(run):
    # Its inputs are exactly right, so a fit that holds them gives k to 1 %.
    job = shutil.copytree(Path(JOB).parent, Path("copy")) / Path(JOB).name
    job.write_text(job.read_text() + "\n[options]\nrefine_inputs = false\n")
    code, out, _ = run(
        "fit",
        job,
        "--stepwise",
        "--monte-carlo",
        10,
        "--workers",
        1,
        "--report",
        "r.html",
        "--json",
    )
    result = json.loads(out)
    assert code == 0
    assert result["parameters"]["silica.k"]["value"] == pytest.approx(1.38, rel=0.01)
    assert result["stepwise"]["steps"]
    assert result["monte_carlo"]["failures"] == 0
    assert Path("r.html").exists()


def test_each_job_is_fitted_although_one_is_bad(run):
    code, out, err = run("fit", JOB, "absent.toml", JOB, "--each", "--workers", 1, "--json")
    assert (code, ["error" in each for each in json.loads(out)]) == (1, [False, True, False])
    assert "absent.toml" in err


def test_help_imports_nothing_heavy_and_fitting_files_never_imports_tiled(tmp_path):
    code = f"""
import sys
from bo_sps_bluesky.cli._app import app
print(sorted({{"numpy", "pydantic", "bluesky"}} & set(sys.modules)))
app(["fit", {JOB!r}], standalone_mode=False)
print(sorted({{"tiled", "databroker", "bluesky", "ophyd"}} & set(sys.modules)))
"""
    lines = python(code, tmp_path).splitlines()
    assert (lines[0], lines[-1]) == ("[]", "[]")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("k = 3", "kxx = 3\nkyy = 3\nkzz = 3\nkxy = 4", "positive definite"),
        ('"100 nm"', '"-100 nm"', "thickness"),
        ('"100 Hz"', '"100 kg"', "frequency"),
        ("spot =", "spott =", "spott"),
        ("silica-5MHz", "nowhere", "nowhere.csv"),
    ],
)
def test_bad_job_gets_one_line_and_a_non_zero_exit(run, old, new, message):
    text = (
        Path(JOB)
        .read_text()
        .replace('"data/', f'"{ROOT.as_posix()}/analysis/data/')
        .replace('fit = ["k", "C"]', 'fit = ["C"]')
    )
    Path("job.toml").write_text(text.replace(old, new))
    code, out, err = run("fit", "job.toml")
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_fitting_from_a_missing_catalog_makes_none(run):
    code, _, err = run("fit", "--catalog", "typo")
    assert (code, Path("typo").exists()) == (1, False)
    assert "typo" in err


def test_sensitivity_before_and_after_a_measurement(run):
    code, out, _ = run(
        "sensitivity",
        QUARTZ,
        "--frequency",
        "100 Hz",
        "--spot",
        "8um",
        "--offset",
        "-40um",
        0,
        "--figure",
        "s.svg",
    )
    assert code == 0
    assert "bench.offset_scale" in out.split("high")[0]
    assert len(json.loads(run("sensitivity", QUARTZ, ROOT / "plans/short.toml", "--json")[1])) == 4
    assert json.loads(run("sensitivity", JOB, "--json")[1])[1]["peaks"]["Al.C"] < -0.2


def test_designed_recipe_is_measured_with_the_uncertainty_it_promised(run):
    rough = (
        Path(QUARTZ)
        .read_text()
        .replace("kc = 9", "kc = 10.7")
        .replace("ka = 5", "ka = 6.4")
        .replace("theta = 30", "theta = 35")
    )
    Path("rough.toml").write_text(rough)
    code, out, _ = run(
        "design",
        "rough.toml",
        "--bench",
        BENCH,
        "--time",
        "2 min",
        "--want",
        "quartz.ka",
        "-o",
        "r.toml",
        "--json",
    )
    promised = json.loads(out)["expected"]["quartz.ka"]
    assert (code, Recipe.load("r.toml")) == (0, Recipe.from_dict(json.loads(out)["recipe"]))
    assert run("design", "rough.toml", "--bench", BENCH, "-o", "r.toml")[0] == 1

    code, out, _ = run("measure", BENCH, "rough.toml", "r.toml", "--operator", "queue", "--json")
    found = json.loads(out)["parameters"]["quartz.ka"]
    assert found["value"] == pytest.approx(6.4, rel=0.02)
    assert found["uncertainty"] == pytest.approx(promised["uncertainty"], rel=0.15)
    assert found["budget"].keys() == promised["budget"].keys()


def test_check_lists_each_instrument(run):
    code, out, _ = run("check", BENCH, "--json")
    rows = json.loads(out)
    assert (code, [row["name"] for row in rows[:4]]) == (0, ["pump", "probe", "generator", "pwa"])
    assert all(row["ok"] and row["identity"] for row in rows)


def test_real_bench_that_cannot_connect_is_never_simulated(run, monkeypatch):
    for name in ("PUMP", "PROBE", "GENERATOR", "LABONE", "MIRROR_X", "MIRROR_Y"):
        monkeypatch.delenv(f"BO_SPS_{name}", raising=False)
    monkeypatch.setenv("BO_SPS_MIRROR_X", "no-such-port")
    code, out, _ = run("check", ROOT / "devices/paper-bench.toml", "--json")
    rows = json.loads(out)
    assert (code, {row["ok"] for row in rows}) == (1, {False})
    assert "BO_SPS_PUMP is not set" in rows[0]["problem"]
    assert "Check its address" in rows[4]["problem"]
    code, out, err = run("measure", ROOT / "devices/paper-bench.toml", QUARTZ)
    assert (code, out, Path("bo-sps-catalog").exists()) == (1, "", False)
    assert err.startswith("error: pump: ")


def test_init_writes_the_profile_and_keeps_a_users_changes(run):
    assert run("init", "lab")[0] == 0
    Path("lab/devices/simulated.toml").write_text("mine")
    assert run("init", "lab")[0] == 0
    assert Path("lab/devices/simulated.toml").read_text() == "mine"
    assert list(Path("lab/profile_collection/startup").glob("*.py"))
    assert run("fit", "lab/analysis/silica-job.toml")[0] == 0


def test_version_and_short_help(run):
    from importlib.metadata import version

    assert run("--version") == (0, f"bo-sps {version('bo-sps-bluesky')}\n", "")
    assert run("-h") == run("--help")
    assert run("fit", "-h") == run("fit", "--help")


def test_help_has_whole_summaries_and_no_python_types(run):
    import re

    import typer

    from bo_sps_bluesky.cli._app import app

    overview = " ".join(run("-h")[1].split())
    for name, command in typer.main.get_command(app).commands.items():
        assert " ".join(command.help.partition("\n\n")[0].split()) in overview
        assert not re.search(r"<[\w ,|]+[>\[]|x[<>]=|\bNone\b", run(name, "-h")[1]), name


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("bo-sps sens", "sensitivity"),
        ("bo-sps fit --rep", "--report"),
        ("bo-sps fit --flux p", "paper"),
    ],
)
def test_the_shell_completes_commands_options_and_choices(run, monkeypatch, typed, offered):
    monkeypatch.setenv("_BO_SPS_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    assert run()[1].split() == [offered]


def test_a_plain_fit_loads_neither_pint_nor_the_catalog(tmp_path):
    code = f"""
import sys
from bo_sps_bluesky.cli import main
sys.argv = ["bo-sps", "fit", {JOB!r}]
try:
    main()
except SystemExit:
    print(sorted({{"pint", "tiled", "bluesky", "matplotlib.figure", "jinja2"}} & set(sys.modules)))
"""
    assert python(code, tmp_path).splitlines()[-1] == "[]"


@pytest.mark.parametrize("refusing", ["__init__", "store_result"])
def test_run_is_fitted_from_a_catalog_that_takes_no_result(demo, run, monkeypatch, refusing):
    from bo_sps_bluesky.storage import Catalog, StorageError

    usual = getattr(Catalog, refusing)

    def refuse(self, *arguments, **options):
        if not options.get("read_only"):
            raise StorageError("Permission denied")
        usual(self, *arguments, **options)

    monkeypatch.setattr(Catalog, refusing, refuse)
    code, shown, said = run("fit", "--catalog", demo[0] / "my runs", "--json")
    assert (code, json.loads(shown)["fitted"]) == (0, demo[1]["fitted"])
    assert "stored: Permission denied" in said


def test_demo_names_a_catalog_that_cannot_be_opened(run):
    Path("taken").write_text("a file")
    code, _, said = run("demo", "--catalog", "taken")
    assert (code, said.strip().rpartition("taken")[2]) == (
        1,
        " is a file, and a catalog is a folder",
    )

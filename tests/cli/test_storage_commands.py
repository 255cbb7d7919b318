import json
import sys

import pytest

from bo_sps_bluesky.cli import main
from bo_sps_bluesky.storage import Catalog, load_job
from tests.storage.files import TIME, rows, signal, write_job
from tests.storage.runs import assert_holds, engine, measure, noisy

NAME = "../[red]a\x1b[2J/b"
RESULT = {
    "format": 1,
    "flux": "fourier",
    "fitted": ["silica.k"],
    "parameters": {"silica.k": {"value": 1.38123, "uncertainty": 0.0214, "unit": "W/(m K)"}},
    "undetermined": ["silica.C"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with Catalog(tmp_path_factory.mktemp("catalog")) as catalog:
        run = engine(catalog)
        uids = run(measure(noisy(2), name=NAME, operator="ann"))
        catalog.store_result(RESULT | {"parameters": {}}, uids)
        catalog.store_result(RESULT, uids)
        run(measure(noisy(1)))
        yield catalog.location  # still open for writing, as at a bench


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["bo-sps", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            main()
        output = capsys.readouterr()
        assert caught.value.code == status, output.err
        return output.err if status else output.out

    return run


def test_runs_are_listed_with_their_latest_results_and_names_as_text(command, folder):
    _, first, result, undetermined, _, second = command("runs", "--catalog", folder).splitlines()
    assert first.endswith(r"../[red]a\x1b[2J/b (simulated)")
    assert result.strip() == "silica.k = 1.381 ± 0.021 W/(m K)"
    assert undetermined.strip() == "undetermined: silica.C"
    assert "success" in second


def test_runs_are_filtered_and_printed_as_json(command, folder):
    filters = ["--sample", NAME, "--operator", "ann", "--plan", "measure", "--since", "2020-01-01"]
    (row,) = json.loads(command("runs", "--catalog", folder, *filters, "--json"))
    assert (row["events"], row["exit_status"], row["result"]) == (2, "success", RESULT)
    assert command("runs", "--catalog", folder, "--until", "2020-01-01") == "No run matches.\n"


def test_export_makes_harmless_file_names_and_replaces_nothing_unasked(command, folder, tmp_path):
    arguments = ("export", "--catalog", folder, "--run", "1", "-o", tmp_path / "out")
    (row,) = json.loads(command(*arguments, "--json"))
    (path,) = tmp_path.rglob("*.*")
    assert path == tmp_path / "out" / f"red-a-2J-b-{row['uid'][:8]}.h5"
    assert_holds(load_job(path)[0], noisy(2))
    assert "--force" in command(*arguments, status=1)


def test_an_imported_job_is_exported_under_the_name_given(command, tmp_path):
    job, catalog = write_job(tmp_path, rows(TIME, signal())), tmp_path / "new"
    (row,) = json.loads(command("import", job, "--catalog", catalog, "--operator", "bo", "--json"))
    command("export", "--catalog", catalog, "-o", tmp_path / "run.csv")
    (found,) = load_job(tmp_path / "run.csv")
    assert (found.uid, found.metadata["operator"]) == (row["uid"], "bo")
    assert_holds(found, [signal()])


def test_a_mistake_is_one_line_and_leaves_nothing_behind(command, folder, tmp_path):
    job = write_job(tmp_path, "no numbers")
    assert "data 1" in command("import", job, "--catalog", tmp_path / "new", status=1)
    assert "no catalog" in command("runs", "--catalog", tmp_path / "new", status=1)
    assert not (tmp_path / "new").exists()
    job = write_job(tmp_path, rows(TIME, signal()))
    message = command("import", job, "--catalog", folder, status=1)
    assert "open for writing elsewhere" in message
    assert message.count("\n") == 1


def test_a_job_that_is_imported_twice_is_said_to_be(command, tmp_path, caplog):
    job = write_job(tmp_path, rows(TIME, signal()))
    renamed = tmp_path / "renamed.toml"
    renamed.write_text(job.read_text())
    first = command("import", job, renamed, "--catalog", tmp_path / "twice")[:8]
    assert [f"before, as run {first}" in line for line in caplog.messages] == [True]


@pytest.mark.parametrize(("name", "victim"), [("a.csv", "a.csv"), ("a.csv", "a-results.csv")])
def test_export_replaces_only_its_own_kind_even_by_force(command, folder, tmp_path, name, victim):
    (tmp_path / victim).write_text("1,2\n")
    arguments = ["export", "--catalog", folder, "--run", "1", "--force", "-o"]
    assert "is not replaced" in command(*arguments, tmp_path / name, status=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["1,2\n"]
    for suffix in 2 * (".csv", ".json", ".h5") if victim == name else ():
        assert command(*arguments, tmp_path / f"own{suffix}")

"""The notebook, as a reader with data of their own would run it."""

import json
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[1] / "docs" / "tutorials" / "files.ipynb"


@pytest.mark.system
def test_the_tutorial_runs_without_the_cell_that_it_says_to_skip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    code = [
        "".join(line for line in cell["source"] if not line.startswith("%"))
        for cell in cells
        if cell["cell_type"] == "code"
    ]
    exec("\n".join(code[:2]), {})  # for some files to read
    exec("\n".join([code[0], *code[2:]]), names := {})
    assert names["result"]["sapphire.k"].value == pytest.approx(35, rel=0.02)
    assert Path("sapphire-fits.pdf").stat().st_size

    last = "".join(cells[-1]["source"])
    exec(last.split("```python")[1].split("```")[0], names)  # the example with arrays
    assert names["from_arrays"]["sapphire.k"].value == pytest.approx(35, rel=0.05)

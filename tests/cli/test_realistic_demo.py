import json
import sys

import pytest

from bo_sps_bluesky.cli import _realistic, main
from bo_sps_bluesky.plans import calibrate_response
from bo_sps_bluesky.sim import Faults


def test_demo_shows_the_result_with_and_without_the_corrections(tmp_path, monkeypatch, capsys):
    # A bench that one short calibration mends. tests/plans calibrates one with every fault.
    monkeypatch.setattr(_realistic, "REALISTIC_FAULTS", Faults(leak=3e-6, air=True))
    monkeypatch.setattr(_realistic, "calibrate_bench", lambda b, *_, **__: calibrate_response(b))
    arguments = ["bo-sps", "demo", "--realistic", "--json", "--output", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", arguments)
    with pytest.raises(SystemExit) as ending:
        main()
    assert not ending.value.code
    result = json.loads(capsys.readouterr().out)
    kc, comparison = result["parameters"]["quartz.kc"], result["comparison"]
    assert abs(kc["value"] - comparison["truth"]["quartz.kc"]) < 0.2 * kc["uncertainty"]
    assert (result["verdict"], comparison["without_corrections"]["verdict"]) == ("sound", "suspect")
    assert (tmp_path / "case-4-fourier-realistic.html").exists()

import json

from typer.testing import CliRunner

from bo_sps_bluesky.cli import _realistic, app
from bo_sps_bluesky.plans import calibrate_response
from bo_sps_bluesky.sim import Faults


def test_demo_shows_the_result_with_and_without_the_corrections(tmp_path, monkeypatch):
    # A bench that one short calibration mends. tests/plans calibrates one with every fault.
    monkeypatch.setattr(_realistic, "REALISTIC_FAULTS", Faults(leak=3e-6, air=True))
    monkeypatch.setattr(_realistic, "calibrate_bench", lambda b, *_, **__: calibrate_response(b))
    ran = CliRunner().invoke(app, ["demo", "--realistic", "--json", "--output", str(tmp_path)])
    assert ran.exit_code == 0, ran.output
    result = json.loads(ran.stdout)
    kc, comparison = result["parameters"]["quartz.kc"], result["comparison"]
    assert abs(kc["value"] - comparison["truth"]["quartz.kc"]) < 0.2 * kc["uncertainty"]
    assert (result["verdict"], comparison["without_corrections"]["verdict"]) == ("sound", "suspect")
    assert (tmp_path / "case-4-fourier-realistic.html").exists()

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from bluesky_queueserver import ZMQCommSendThreads

from bo_sps_bluesky.storage import Catalog

ROOT, PROGRAMS = Path(__file__).parents[2], Path(sys.executable).parent
STARTUP = ROOT / "profile_collection/startup"
PLANS = {
    "measure_tensor",
    "align_beams",
    "knife_edge",
    "calibrate_offset",
    "calibrate_reference",
    "measure_adaptive",
    "map_sample",
    "measure_series",
}


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("queue")
    environment = {k: v for k, v in os.environ.items() if k != "BO_SPS_BENCH"} | {
        "BO_SPS_CATALOG": str(folder / "catalog")
    }
    command = [
        PROGRAMS / "qserver-list-plans-devices",
        "--startup-dir",
        STARTUP,
        "--file-dir",
        folder,
    ]
    subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True)
    return folder, environment


def test_every_plan_is_listed_with_described_parameters(listed):
    found = yaml.safe_load((listed[0] / "existing_plans_and_devices.yaml").read_text())
    assert "bench" in found["existing_devices"]
    for name in PLANS:
        parameters = found["existing_plans"][name]["parameters"]
        assert parameters[0]["name"] == "bench"
        assert all(parameter.get("description") for parameter in parameters), name


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.mark.skipif(
    not shutil.which("redis-server"),
    reason="the queue server needs redis-server, which is not installed",
)
def test_queued_measurement_runs_through_a_real_manager(listed):
    folder, environment = listed
    redis_port, address = free_port(), f"tcp://127.0.0.1:{free_port()}"
    redis = ["redis-server", "--bind", "127.0.0.1", "--port", str(redis_port), "--save", ""]
    manager = [
        *(
            PROGRAMS / "start-re-manager",
            "--startup-dir",
            STARTUP,
            "--redis-addr",
            f"127.0.0.1:{redis_port}",
        ),
        *("--zmq-control-addr", address, "--zmq-publish-console", "OFF"),
        *("--existing-plans-devices", folder / "existing_plans_and_devices.yaml"),
        *("--user-group-permissions", STARTUP),
    ]
    with ExitStack() as cleanup:
        log = cleanup.enter_context((folder / "log").open("w"))
        for command in (redis, manager):
            process = cleanup.enter_context(
                subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
            )
            cleanup.callback(process.terminate)
        client = ZMQCommSendThreads(zmq_server_address=address, raise_exceptions=False)
        cleanup.callback(client.close)

        def ask(method, **params):
            return client.send_message(method=method, params=params, timeout=10_000)

        def wait_for(**wanted):
            for _ in range(400):
                if ask("status").items() >= wanted.items():
                    return
                time.sleep(0.25)
            pytest.fail((folder / "log").read_text()[-3000:])

        wait_for(manager_state="idle")
        cleanup.callback(ask, "manager_stop", option="safe_off")
        ask("environment_open")
        wait_for(manager_state="idle", worker_environment_exists=True)
        arguments = [
            "bench",
            str(ROOT / "analysis/at-cut-quartz.toml"),
            str(ROOT / "plans/short.toml"),
        ]
        item = {"item_type": "plan", "name": "measure_tensor", "args": arguments}
        added = ask("queue_item_add", item=item, user="test", user_group="primary")
        assert added["success"], added["msg"]
        ask("queue_start")
        wait_for(manager_state="idle", items_in_history=1)
        outcome = ask("history_get")["items"][0]["result"]
        ask("environment_close")
        wait_for(worker_environment_exists=False)
    assert outcome["exit_status"] == "completed", outcome["traceback"]
    with Catalog(folder / "catalog", read_only=True) as catalog:
        (result,) = catalog.results(outcome["run_uids"][0])
    assert result["parameters"]["quartz.kc"]["value"] == pytest.approx(10.76, rel=0.03)

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

from bo_sps_bluesky import InputError
from bo_sps_bluesky.analysis import FitResult, fit, fit_each, monte_carlo
from bo_sps_bluesky.analysis._workflows.parallel import outcomes
from bo_sps_bluesky.core import FitError
from tests.analysis.synthetic import CASE_1, X_CUT, coated, guess, measure

TOLD = guess({"kxx": 5, "kyy": 5, "kzz": 5, "fit": ["kxx", "kyy", "kzz"]})


@pytest.fixture(scope="module")
def runs():
    return [measure(coated(X_CUT | {"kxx": 8 + n / 4}), TOLD, CASE_1, seed=n) for n in range(24)]


@pytest.fixture(scope="module")
def one_by_one(runs):
    return list(fit_each(runs, executor=1, progress=False))


def test_results_come_in_order_whatever_the_executor(runs, one_by_one):
    assert [r["quartz.kxx"].value for r in one_by_one] == pytest.approx(
        8 + np.arange(24) / 4, rel=0.01
    )
    assert list(fit_each(runs[:6], executor=2, progress=False)) == one_by_one[:6]
    with ThreadPoolExecutor(3) as threads:
        assert list(fit_each(runs[:6], executor=threads, progress=False)) == one_by_one[:6]


def test_bad_runs_do_not_sink_the_rest_and_progress_shows(runs, capsys):
    found = list(
        fit_each([runs[0], "missing.toml", replace(runs[1], datasets=()), runs[2]], executor=2)
    )
    assert [type(each) for each in found] == [FitResult, FitError, FitError, FitResult]
    assert "missing.toml" in str(found[1])
    assert "4/4" in capsys.readouterr().err


def test_items_are_read_only_as_they_are_needed(runs):
    source = iter(runs)
    next(fit_each(source, executor=2, progress=False))
    assert len(list(source)) >= 12


def test_monte_carlo_does_not_depend_on_the_number_of_workers(runs):
    result = fit(runs[0])
    alone, shared = (monte_carlo(result, 30, executor=n, progress=False) for n in (1, 2))
    np.testing.assert_array_equal(alone.samples["quartz.kxx"], shared.samples["quartz.kxx"])
    assert len(set(alone.samples["quartz.kxx"])) == 30


def test_local_worker_that_dies_costs_nothing(tmp_path):
    def die_once(number):
        if number == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number**2

    assert list(outcomes(die_once, range(12), 2, title=None, total=12)) == [n**2 for n in range(12)]
    assert (tmp_path / "died").exists()


def test_dask_cluster_survives_a_killed_worker(runs, one_by_one):
    with LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        victim = next(iter(cluster.workers.values())).pid
        found = []
        for result in fit_each(runs, executor=cluster.scheduler_address, progress=False):
            found.append(result)
            if len(found) == 4:
                os.kill(victim, signal.SIGKILL)
    assert found == one_by_one


def test_bad_executor_is_explained(runs):
    with pytest.raises(InputError, match="at least 1"):
        next(fit_each(runs, executor=0))
    with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
        next(fit_each(runs, executor="nonsense://127.0.0.1:1"))

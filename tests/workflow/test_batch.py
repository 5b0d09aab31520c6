import os
import socket
import subprocess
import sys
import threading
import time

import pytest

import bayes_rt as brt
from tests.shared import FILES, spec_in

OPTIONS = {"report": False, "progress": False}
STRUCTURAL = 'family = "structural"\nas_published = true'


def tables(folder):
    return {path.relative_to(folder): path.read_text() for path in folder.glob("*/*.csv")}


def test_one_failure_loses_nothing_and_a_rerun_skips_the_finished(tmp_path):
    specs = [
        spec_in(tmp_path, f"family = {family!r}", f"{i}.toml")
        for i, family in enumerate(["cohort", "nonsense", "cohort"])
    ]
    here = brt.Executor(workers=1)
    assert brt.run_batch(specs, tmp_path / "out", executor=here, **OPTIONS)["status"].tolist() == [
        "done",
        "bad input",
        "done",
    ]
    spec_in(tmp_path, name="1.toml")
    (tmp_path / "out" / "2" / "ecl.csv").unlink()
    assert brt.run_batch(specs, tmp_path / "out", executor=here, **OPTIONS)["skipped"].tolist() == [
        True,
        False,
        False,
    ]
    with open(tmp_path / "small_counts.csv", "a") as file:
        file.write("2024,AAA,B,1\n")
    assert not brt.run_batch(specs[:1], tmp_path / "out", **OPTIONS)["skipped"].any()


def test_a_process_that_dies_takes_only_its_own_task():
    outcomes = dict(
        brt.Executor(workers=2).each(lambda x: x * 2 if x else os._exit(1), [1, 0, 2], "", False)
    )
    assert [outcomes[i].value for i in range(3)] == [2, None, 4] and outcomes[1].error is not None


@pytest.mark.slow
def test_dask_survives_a_killed_worker_and_matches_the_local_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    specs = [
        spec_in(tmp_path, f"{STRUCTURAL}\n[sampler]\nseed = {seed}", f"{seed}.toml")
        for seed in range(3)
    ]
    local = brt.run_batch(specs, tmp_path / "local", executor=brt.Executor(workers=2), **OPTIONS)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *(["worker", address, "--nthreads", "1", "--no-nanny", "--name", name] for name in "ab"),
    ]
    processes = [
        subprocess.Popen([*dask, *c, *shared], cwd=FILES.parents[1], stderr=subprocess.DEVNULL)
        for c in commands
    ]
    try:
        with distributed.Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)

            def kill_a_busy_worker():
                deadline = time.monotonic() + 90
                while not all(client.processing().values()) and time.monotonic() < deadline:
                    time.sleep(0.05)
                processes[1].kill()

            (killer := threading.Thread(target=kill_a_busy_worker)).start()
            remote = brt.run_batch(
                specs, tmp_path / "dask", executor=brt.Executor(scheduler=address), **OPTIONS
            )
            assert not killer.is_alive() and processes[1].poll() is not None
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert remote["status"].tolist() == local["status"].tolist() == ["done"] * 3
    assert tables(tmp_path / "dask") == tables(tmp_path / "local")


def test_a_scheduler_without_workers_gives_a_message(monkeypatch):
    import distributed

    monkeypatch.setattr("bayes_rt.executor.WORKER_WAIT", 1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster:
        executor = brt.Executor(scheduler=cluster.scheduler_address)
        with pytest.raises(brt.InputError, match=r"no workers.*dask worker tcp://127.0.0.1"):
            executor.map(abs, [-1], "Waiting", progress=False)


def test_pymc_samples_on_several_cores_inside_a_worker():
    def draws(cores):
        import pymc as pm

        from bayes_rt.engine.sampler import Sampler
        from bayes_rt.engine.standard import trace

        with pm.Model() as model:
            pm.Normal("x")
        sampler = Sampler(draws=10, tune=10, chains=2, cores=cores, seed=1, target_accept=0.8)
        return trace(model, sampler, progress=False).posterior["x"].values.tolist()

    several, one = brt.Executor(workers=2).map(draws, [2, 1], "Sampling", progress=False)
    assert several == one

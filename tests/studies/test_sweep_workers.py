"""Real processes: killed runs, Ctrl-C, workers that die, and a Dask cluster on loopback."""

import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from study_systems import campus
from systems import cover

import pypsa_ffr as ffr
from pypsa_ffr.studies import load_study
from pypsa_ffr.studies.solving import workers as running

PATIENCE = 180  # s; reached only if something hangs
GRID = {"flexible_share": [0, 0.1, 0.2], "response_time": 2, "progress": False}

# It has no `if __name__ == "__main__"`, as many users' scripts have not.
SCRIPT = """
import time
from pathlib import Path
from study_systems import campus
from systems import cover
import pypsa_ffr as ffr

def note(n, snapshots):
    if not n.loads.flexible_share["campus"]:
        return
    seconds = n.loads.response_time["campus"]
    Path(f"started-{seconds}").touch()
    while seconds > 1 and Path("hold").exists():
        time.sleep(0.1)

study = ffr.sweep(
    campus(), cover(), flexible_share=[0, 0.1], response_time=[1, 2, 3], folder="study",
    workers=2 if Path("hold").exists() else 1, extra_functionality=note, progress=False,
)
"""


@pytest.fixture(scope="module")
def reference():
    table = ffr.sweep(campus(), cover(), workers=1, **GRID).table
    assert table["cost"].tolist() == pytest.approx([3600, 3280, 2960])
    return table


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def started():
    """The response times that were started since the last call."""
    paths = sorted(Path().glob("started-*"))
    for path in paths:
        path.unlink()
    return [float(path.name.removeprefix("started-")) for path in paths]


def stop_halfway(stop):
    """Run the script until both of its workers are held, `stop` it, and return its stderr."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])}
    with Path("stderr").open("w") as stderr:
        run = psutil.Popen(
            [sys.executable, "script.py"],
            env=env,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            start_new_session=True,
        )
    family = [run]
    try:
        wait_until(lambda: has_ended(run) or len(list(Path().glob("started-[23].0"))) == 2)
        assert not has_ended(run), Path("stderr").read_text()
        family += run.children(recursive=True)
        stop(run.pid)
        wait_until(lambda: all(map(has_ended, family)))
    finally:
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        run.wait()
    assert len(family) >= 3
    return Path("stderr").read_text()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.slow
def test_a_killed_or_interrupted_run_leaves_no_worker_and_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(SCRIPT)
    Path("hold").touch()

    stop_halfway(lambda pid: os.kill(pid, signal.SIGKILL))
    assert started() == [1, 2, 3]
    assert load_study("study").table.query("flexible_share > 0")["response_time"].tolist() == [1]

    # A terminal sends Ctrl-C to the whole group.
    stderr = stop_halfway(lambda pid: os.killpg(pid, signal.SIGINT))
    assert stderr.count("Traceback") == 1 and stderr.rstrip().endswith("KeyboardInterrupt")
    assert started() == [2, 3]

    Path("hold").unlink()
    assert runpy.run_path("script.py")["study"].table["cost"].tolist() == pytest.approx(
        [3600, 3280] * 3
    )
    assert started() == [2, 3]


@pytest.mark.slow
def test_a_death_or_an_error_costs_only_its_own_case(reference):
    def misbehave(n, snapshots):
        share = n.loads.flexible_share["campus"]
        if share == 0.05:
            os._exit(1)
        if share == 0.15:
            raise KeyError("typo")

    grid = GRID | {"flexible_share": [0, 0.05, 0.1, 0.15, 0.2]}
    networks = {"a": campus(), "b": campus()}  # One task alone would run in this process.
    study = ffr.sweep(networks, cover(), workers=2, extra_functionality=misbehave, **grid)
    died, raised = study.failed["error"].unique()
    assert "process died" in died and raised == "KeyError: 'typo'"
    pd.testing.assert_frame_equal(
        study.table.query("secure and scenario == 'a'").iloc[:, 1:].reset_index(drop=True),
        reference,
    )


def test_a_hook_that_cannot_travel():
    lock, networks = threading.Lock(), {"a": campus(), "b": campus()}
    with pytest.raises(ffr.InputError, match="workers=1"):
        ffr.sweep(networks, cover(), extra_functionality=lambda n, sns: lock.locked(), **GRID)


def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(running, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for scheme in ("tcp", "tpc"):
            address = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
            with pytest.raises(ffr.InputError, match="No Dask scheduler answers"):
                ffr.sweep(campus(), cover(), scheduler=address, **GRID)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(tmp_path, reference):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster:
        address = cluster.scheduler_address
        study = ffr.sweep(campus(), cover(), scheduler=address, folder=tmp_path / "study", **GRID)
        pd.testing.assert_frame_equal(study.table, reference)
        assert study.report(0.2, 2).secure
        with distributed.Client(cluster) as client:
            failed = ffr.sweep(campus(), cover(500), scheduler=client, **GRID).failed
            assert failed["error"].str.contains("qss_max").tolist() == [True] * 3
            assert client.status == "running"

"""The command, a Dask worker and the scheduler, each killed at each stage of a run on a cluster of this machine."""

import json
import os
import signal
import subprocess
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from lanes import table2
from staged_runs import rows_of, started, wait_for

from freshload.data.starter import starter_text
from freshload.solvers import solve

pytestmark = pytest.mark.slow

ROWS = 8
BATCH = ["batch", "lanes.csv", "--base", "base.toml", "--extend", "hook.py", "-o", "plans.csv"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
HOOK = """\
import os, pathlib, time

def extend(model):
    trap = pathlib.Path(f"trap{model.row['id']}")
    if trap.exists():
        pathlib.Path("pid").write_text(str(os.getpid()))
        os.replace("pid", "stuck")
    while trap.exists():
        time.sleep(0.02)
"""


class LocalCluster(ExitStack):
    def start(self):
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", "dask.json")
        wait_for(lambda: Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"))
        self.address = json.loads(Path("dask.json").read_text())["address"]

    def add_worker(self):
        return self._dask("worker", self.address, "--nthreads", "2", "--no-nanny", "--local-directory", "scratch")

    def _dask(self, *arguments):
        return self.enter_context(started(*arguments, *LOCAL, module="dask", stderr=subprocess.DEVNULL))


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RUN_UNDER_TEST", uuid.uuid4().hex)
    Path("lanes.csv").write_text("id,K_w\n" + "".join(f"{i},{30 + i}\n" for i in range(ROWS)))
    Path("base.toml").write_text(starter_text())
    Path("hook.py").write_text(HOOK)
    with LocalCluster() as cluster:
        cluster.start()
        yield cluster


def solving_processes():
    """This test's, even if they have lost their parent."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_solver = "import serve" in " ".join(process.cmdline())
            if is_solver and process.environ().get("RUN_UNDER_TEST") == os.environ["RUN_UNDER_TEST"]:
                found.append(process)
    return found


def recorded():
    return Path("plans.csv.journal").read_text().count("\n") - 1


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("stage", ["waiting for workers", "starting", "solving", "collecting"])
@pytest.mark.parametrize("victim", ["command", "command by Ctrl-C", "worker", "worker by SIGTERM", "scheduler"])
def test_a_kill_leaves_a_message_no_process_and_a_run_that_resumes(cluster, victim, stage):
    trap = Path(f"trap{ROWS - 1 if stage == 'collecting' else ROWS // 2}")
    trap.touch()
    with open("errors", "w") as log, started(*BATCH, "--scheduler", cluster.address, stderr=log) as run:
        wait_for(lambda: "Waiting for a Dask worker" in Path("errors").read_text())
        worker = cluster.add_worker() if stage != "waiting for workers" or "worker" in victim else None
        if stage == "starting":
            wait_for(solving_processes)
        elif stage != "waiting for workers":
            wait_for(lambda: Path("stuck").exists() and recorded())
        if stage == "collecting":  # the last row is solved, and the command has not yet heard of it
            run.send_signal(signal.SIGSTOP)
            trap.unlink()
            with suppress(subprocess.TimeoutExpired):
                run.wait(1)
        target = {"command": run, "worker": worker, "scheduler": cluster.scheduler}[victim.split()[0]]
        target.send_signal({"Ctrl-C": signal.SIGINT, "SIGTERM": signal.SIGTERM}.get(victim.split()[-1], signal.SIGKILL))
        run.send_signal(signal.SIGCONT)
        if target is worker:
            wait_for(lambda: not solving_processes(), 15)
            trap.unlink(missing_ok=True)
            cluster.add_worker()
        code = run.wait(90)
    wait_for(lambda: not solving_processes(), 10)
    errors = Path("errors").read_text()
    assert "Traceback" not in errors
    if target is worker:
        assert (code, f"{ROWS} optimal" in errors) == (0, True)
    elif victim == "scheduler":
        assert (code, "scheduler went away" in errors, "--resume" in errors) == (2, True, True), errors
    elif victim != "command":
        assert (code, "Interrupted" in errors, "--resume" in errors) == (130, True, True), errors

    trap.unlink(missing_ok=True)
    kept = recorded() if Path("plans.csv.journal").exists() else 0
    where = ["--scheduler", cluster.address] if worker and victim != "scheduler" else ["-j1"]
    with started(*BATCH, "--resume", *where) as run:
        assert f"{ROWS} optimal" in run.communicate(timeout=90)[1]
    profits = [solve(table2(K_w=30 + i)).profit for i in range(ROWS)]
    assert [float(row["profit"]) for row in rows_of("plans.csv")] == pytest.approx(profits, rel=1e-9)
    assert json.loads(Path("plans.csv.run.json").read_text())["resumed_rows"] == kept
    assert sorted(path.name for path in Path().glob("*plans*")) == ["plans.csv", "plans.csv.run.json"]

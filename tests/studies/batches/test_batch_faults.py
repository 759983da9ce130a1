"""Runs that are really killed, starved of disk or deprived of a worker, and then finish with every row once."""

import json
import os
import resource
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from lanes import table2
from staged_runs import is_gone, rows_of, started, wait_for

from freshload.cli import main
from freshload.data import example
from freshload.data.starter import starter_text
from freshload.data.writing.table_files import write_table
from freshload.solvers import solve
from freshload.studies import solve_batch

ROWS, STUCK = 24, 12
BATCH = ["batch", "lanes.csv", "--base", "base.toml", "--extend", "hook.py", "-o", "plans.csv"]
# Logs each row that it starts. While the file `trap` exists, one row hangs in C code, where no other thread can run.
HOOK = f"""\
import os, re
import neighbour

def extend(model):
    with open("log", "a") as log:
        print(model.row["id"], file=log)
    if model.row["id"] == {STUCK} and os.path.exists("trap"):
        with open("pid", "w") as file:
            print(os.getpid(), file=file)
        os.replace("pid", "stuck")
        re.match("(a*)*b", "a" * 99)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("lanes.csv").write_text("id,K_w\n" + "".join(f"{i},{30 + i}\n" for i in range(ROWS)))
    Path("base.toml").write_text(starter_text())
    Path("hook.py").write_text(HOOK)
    Path("neighbour.py").write_text("LIMIT = 3")
    Path("trap").touch()


@pytest.fixture(scope="module")
def profits():
    return [solve(table2(K_w=30 + i)).profit for i in range(ROWS)]


def stuck_worker():
    wait_for(Path("stuck").exists)
    return psutil.Process(int(Path("stuck").read_text()))


def disk_of(size):
    """A write beyond this size of file fails, as on a full disk."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def recorded():
    return Path("plans.csv.journal").read_text().count("\n") - 1


def resume(*arguments):
    return CliRunner().invoke(main, [*BATCH, "--resume", *arguments])


def plans():
    rows = rows_of("plans.csv")
    assert [int(row["id"]) for row in rows] == list(range(ROWS))
    return rows


def assert_resumes(profits):
    assert not Path("plans.csv").exists()
    done = recorded()
    assert 0 < done < ROWS
    Path("trap").unlink(missing_ok=True)
    Path("log").unlink()
    assert resume("-j1").exit_code == 0
    assert [float(row["profit"]) for row in plans()] == pytest.approx(profits, rel=1e-9)
    assert Path("log").read_text().split() == [str(i) for i in range(done, ROWS)]
    assert sorted(path.name for path in Path().glob("plans*")) == ["plans.csv", "plans.csv.run.json"]


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_killed_run_leaves_no_worker_and_resumes(blow, profits):
    with started(*BATCH, "-j2") as run:
        worker = stuck_worker()
        wait_for(recorded)
        run.send_signal(blow)
        assert "Traceback" not in (errors := run.communicate()[1])
        assert (run.returncode, "--resume" in errors) == ((130, True) if blow == signal.SIGINT else (-9, False))
        wait_for(lambda: is_gone(worker))
    for file, cause in {
        "lanes.csv": "input",
        "base.toml": "input",
        "hook.py": "extension",
        "neighbour.py": "extension",
    }.items():
        text = Path(file).read_text()
        Path(file).write_text(text.replace("3", "4", 1).replace("99", "98").replace("L = 4", "L = 5"))
        assert f"changed since the run began: {cause}." in resume().stderr
        Path(file).write_text(text)
    assert "changed since the run began: bounds." in resume("--bounds", "exact").stderr
    assert "give --resume" in CliRunner().invoke(main, BATCH).stderr
    assert_resumes(profits)


def test_a_run_that_cannot_write_resumes(profits):
    Path("trap").unlink()
    with started(*BATCH, "-j1", preexec_fn=disk_of(6000)) as run:
        errors = run.communicate()[1]
    assert (run.returncode, "--resume" in errors, "Traceback" in errors) == (2, True, False)
    assert_resumes(profits)


def test_a_workbook_that_cannot_be_finished_leaves_only_the_journal():
    Path("lanes.csv").write_text("id,K_w\n0,30")
    with started(*BATCH[:-1], "plans.xlsx", preexec_fn=disk_of(2500)) as run:
        errors = run.communicate()[1]
    assert (run.returncode, "--resume" in errors, "Traceback" in errors) == (2, True, False)
    assert [path.name for path in Path().glob("plans*")] == ["plans.xlsx.journal"]


@pytest.mark.parametrize("cause", ["crashed (signal 9", "time limit"])
def test_a_lost_row_fails_alone(cause):
    limit = ["--time-limit", "2"] * (cause == "time limit")
    with started(*BATCH, "-j1", *limit) as run:
        if not limit:
            stuck_worker().kill()
        assert f"{ROWS - 1} optimal, 1 failed" in run.communicate()[1]
    assert run.returncode == 1
    assert cause in plans()[STUCK]["message"]
    Path("trap").unlink()
    Path("log").write_text("")
    again = resume("-j1", *limit)
    solved = [] if limit else [str(STUCK)]  # under the same limit, it would only be stopped again
    assert (again.exit_code, Path("log").read_text().split()) == (1 if limit else 0, solved)
    assert sorted(path.name for path in Path().glob("*plans*")) == ["plans.csv", "plans.csv.run.json"]


def test_a_run_holds_its_output_against_every_other_writer():
    with started(*BATCH, "-j1") as run:
        stuck_worker()
        Path("link.csv").symlink_to("plans.csv")
        for other in (
            [*BATCH, "--resume"],
            ["batch", "base.toml", "-o", "link.csv"],
            ["sweep", "--example", "--vary", "L=1,2", "-o", "plans.csv"],
        ):
            refused = CliRunner().invoke(main, other)
            assert (refused.exit_code, "another run is writing" in refused.stderr) == (2, True)
        run.kill()
    write_table(Path("plans.csv"), ["freed"], [[1]])
    assert rows_of("plans.csv") == [{"freed": "1"}]


@pytest.mark.slow
def test_dask_with_a_worker_killed_and_then_the_scheduler(profits):
    from distributed import Client

    quiet = {"stderr": subprocess.DEVNULL, "module": "dask"}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with started("scheduler", *local, "--port", "0", "--scheduler-file", "dask.json", **quiet) as scheduler:
        wait_for(lambda: Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"))
        address = json.loads(Path("dask.json").read_text())["address"]
        worker = ["worker", address, *local, "--nthreads", "1", "--no-nanny", "--local-directory", "scratch"]
        with started(*worker, **quiet), started(*worker, **quiet):
            with started(*BATCH, "--scheduler", address) as run:
                solver = stuck_worker()
                Path("trap").unlink()
                solver.parent().kill()
                assert f"{ROWS} optimal" in run.communicate()[1]
            wait_for(lambda: is_gone(solver))
            assert [float(row["profit"]) for row in plans()] == pytest.approx(profits, rel=1e-9)

            with Client(address) as client:
                lanes = [vars(example()) | {"crash": crash} for crash in (1, 0)]
                table = solve_batch(lanes, extend=lambda m: os._exit(1) if m.row["crash"] else None, scheduler=client)
                assert list(table.status) == ["failed", "optimal"]
                assert client.status == "running"

            for file in ("plans.csv", "stuck"):
                Path(file).unlink()
            Path("trap").touch()
            with started(*BATCH, "--scheduler", address) as run:
                stuck_worker()
                wait_for(recorded)
                scheduler.kill()
                errors = run.communicate()[1]
            assert (run.returncode, "scheduler went away" in errors) == (2, True)
    assert_resumes(profits)

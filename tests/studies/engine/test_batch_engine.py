"""The engine and its journal, with real processes."""

import ctypes
import os
import re
import signal
import subprocess
import sys

import pytest

from freshload.studies.engine.journal import Journal
from freshload.studies.engine.provenance import digest
from freshload.studies.engine.tasks import Failure, Workers, run_tasks


def test_each_fault_costs_one_task(capfd):
    faults = {
        100: lambda: os._exit(3),
        101: lambda: ctypes.string_at(0),
        150: lambda: re.match("(a*)*b", "a" * 99),  # hangs without letting any other thread run
        200: lambda: 1 / 0,
        201: sys.exit,
        202: input,
        250: lambda: print("noise") or os.environ["OPENBLAS_NUM_THREADS"],
    }
    outcomes = dict(run_tasks(lambda n: faults.get(n, lambda: -n)(), range(300), jobs=2, time_limit=1))
    assert list(outcomes) == list(range(300))
    assert all(outcomes[n] == -n for n in range(300) if n not in faults)
    for n, cause in {
        100: "exit code 3",
        101: "crashed",
        150: "time limit",
        200: "Zero",
        201: "Exit",
        202: "EOF",
    }.items():
        assert cause in outcomes[n].message
        assert outcomes[n].timed_out == (n == 150)
    assert outcomes[250] == "1"
    assert capfd.readouterr().out == ""


def test_a_fault_among_tasks_done_together_costs_one_task():
    class Work:
        def __call__(self, n):
            return os._exit(3) if n == 150 else 1 / (n - 250)

        def together(self, tasks, at_work):
            return [(self(n),) for n in tasks]

    outcomes = dict(run_tasks(Work(), range(400), jobs=2))
    assert list(outcomes) == list(range(400))
    assert "exit code 3" in outcomes.pop(150).message
    assert "Zero" in outcomes.pop(250).message
    assert all(outcome in (1 / (n - 250), (1 / (n - 250),)) for n, outcome in outcomes.items())
    assert any(isinstance(outcome, tuple) for outcome in outcomes.values())


def test_a_crash_in_one_tasks_part_of_a_chunk_is_not_tried_again(tmp_path):
    class Work:
        def __call__(self, n):
            if n == 150 and not (tmp_path / "crashed").exists():
                (tmp_path / "crashed").touch()
                os._exit(3)
            return n

        def together(self, tasks, at_work):
            for number, n in enumerate(tasks):
                with at_work(number):
                    self(n)
            return tasks

    outcomes = dict(run_tasks(Work(), range(400), jobs=1))
    assert "exit code 3" in outcomes.pop(150).message
    assert list(outcomes.values()) == [n for n in range(400) if n != 150]


def test_a_task_and_its_children_find_standard_input_empty():
    outcomes = run_tasks(lambda _: os.read(0, 9) + subprocess.check_output("cat"), range(3), jobs=1, time_limit=30)
    assert [outcome for _, outcome in outcomes] == [b""] * 3


def test_only_tasks_that_lost_their_process_or_their_memory_are_done_again(tmp_path):
    def first(task):
        if task == "memory":
            return bytearray(2**62)
        return os.kill(os.getpid(), getattr(signal, task)) if task.startswith("SIG") else 1 / (task == "fine")

    tasks, path = ["SIGKILL", "fine", "SIGTERM", "error", "memory"], tmp_path / "journal"
    interrupted(path, [outcome for _, outcome in run_tasks(first, tasks, jobs=1)])
    for work in (str.title, str.lower):  # the second run finds the first one's outcomes in the journal
        with Journal(path, {"input": "a"}, resume=True) as journal:
            journal.keep_as = path
            outcomes = [outcome for _, outcome in run_tasks(work, tasks, jobs=1, journal=journal)]
        assert outcomes == ["Sigkill", 1.0, "Sigterm", Failure("ZeroDivisionError: division by zero"), "Memory"]


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "helper.py").write_text("def double(x): return 2 * x")
    (tmp_path / "script.py").write_text(
        "from helper import double\nfrom freshload.studies.engine.tasks import run_tasks\n"
        "print([y for _, y in run_tasks(lambda x: double(x), [1, 2, 3])])"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True) == "[2, 4, 6]\n"


def test_tasks_are_taken_lazily_and_closing_stops_the_workers():
    outcomes = run_tasks(lambda _: os.getpid(), iter(int, 1), jobs=1)
    _, pid = next(outcomes)
    outcomes.close()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_workers_start_once_for_many_rounds():
    with Workers(lambda n: (os.getpid(), 1 / n), jobs=1) as workers:
        ((_, (pid, _)),) = workers.run([1])
        abandoned = workers.run(range(1, 10**6))
        next(abandoned)
        abandoned.close()
        assert list(workers.run([])) == []
        outcomes = dict(workers.run([4, 0, 2]))
    assert "Zero" in outcomes.pop(0).message
    assert outcomes == {4: (pid, 0.25), 2: (pid, 0.5)}
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def interrupted(path, outcomes):
    journal = Journal(path, {"input": "a"}, resume=False)
    journal.append(outcomes)
    journal.__exit__(None, KeyboardInterrupt(), None)


def test_a_journal_cut_or_damaged_anywhere_keeps_a_true_beginning(tmp_path):
    outcomes = [{"x": 0.1}, Failure("slow", True), None]
    interrupted(path := tmp_path / "journal", outcomes)
    whole = path.read_bytes()
    for cut in range(len(whole) + 1):
        count = max(whole.count(b"\n", 0, cut) - 1, 0)
        for content in [whole[:cut]] + [whole[:cut] + b"\0" + whole[cut + 1 :]] * (cut > whole.index(b"\n")):
            path.write_bytes(content)
            with Journal(path, {"input": "a"}, resume=True) as journal:
                assert journal.count == count
                journal.append(outcomes[count:])
                assert path.read_bytes() == whole
    assert not path.exists()


def test_a_journal_of_format_1_is_resumed(tmp_path):
    (path := tmp_path / "journal").write_text(
        '{"journal": "freshload", "format": 1, "identity": {"input": "a"}}\n'
        'c1dacb92 {"task": 0, "value": "kept"}\n'
        '096c8ea8 {"task": 1, "failure": ["slow", true]}\n'
    )
    with Journal(path, {"input": "a"}, resume=True) as journal:
        outcomes = list(run_tasks(str.upper, "abc", jobs=1, journal=journal))
    assert outcomes == [("a", "kept"), ("b", Failure("slow", True)), ("c", "C")]


def test_a_journal_is_never_lost_or_shared(tmp_path):
    interrupted(path := tmp_path / "journal", [1])
    with pytest.raises(ValueError, match="give --resume"):
        Journal(path, {"input": "a"}, resume=False)
    with pytest.raises(ValueError, match=r"changed since the run began: input\."):
        Journal(path, {"input": "b"}, resume=True)
    with Journal(path, {"input": "a"}, resume=True) as journal:
        assert list(journal.recorded()) == [1]
        with pytest.raises(ValueError, match="another run"):
            Journal(path, {"input": "a"}, resume=True)
    path.write_text("my diary")
    with pytest.raises(ValueError, match="not a freshload journal"):
        Journal(path, {}, resume=False)
    assert path.read_text() == "my diary"


def test_a_function_is_known_by_its_code_and_the_values_it_uses():
    def function(source, **values):
        return eval(source, values)

    limit = "lambda model: model.vehicles <= fleet"
    assert digest(function(limit, fleet=3)) == digest(function("\n\n" + limit, fleet=3, unused=1))
    others = [function(limit, fleet=3), function(limit, fleet=4), function(limit.replace("<", ">"), fleet=3)]
    assert len(set(map(digest, others))) == 3

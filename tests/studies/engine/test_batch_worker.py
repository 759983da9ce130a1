"""A worker whose parent goes away. A killed parent's pipes close one by one, so here each is closed alone."""

import pickle
import subprocess
import sys

import cloudpickle
import pytest

from freshload.studies.engine.processes import _START

PATH, WORK, CHUNK = (pickle.dumps(part) for part in (sys.path, pickle.dumps(abs), ([pickle.dumps(-1)], False)))


@pytest.fixture
def worker():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-P", "-c", _START], bufsize=0, start_new_session=True, **pipes) as process:
        yield process
        process.kill()


def last_words(worker):
    worker.wait(120)
    return worker.stderr.read().decode()


@pytest.mark.parametrize("sent", [b"", PATH[:-9], PATH, PATH + WORK[:-9], PATH + WORK + CHUNK[:-9]], ids=range(5))
def test_a_worker_ends_quietly_wherever_its_requests_stop(worker, sent):
    worker.stdin.write(sent)
    worker.stdin.close()
    assert last_words(worker) == ""


@pytest.mark.parametrize("work", [WORK, pickle.dumps(b"no pickle")], ids=["ready", "cannot start"])
def test_a_worker_ends_quietly_if_nobody_reads_its_greeting(worker, work):
    worker.stdout.close()
    worker.stdin.write(PATH + work)
    assert last_words(worker) == ""


def test_a_worker_ends_quietly_if_nobody_reads_its_answer(worker):
    worker.stdin.write(PATH + WORK + CHUNK)
    assert pickle.load(worker.stdout) == ""
    assert pickle.load(worker.stdout) == [cloudpickle.dumps(1)]
    worker.stdout.close()
    worker.stdin.write(CHUNK)
    assert last_words(worker) == ""

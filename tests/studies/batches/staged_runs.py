"""Real batch commands that can be held at a known row, and killed there."""

import csv
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil


@contextmanager
def started(*arguments, module="freshload.cli", **options):
    command = [sys.executable, "-m", module, *arguments]
    with subprocess.Popen(
        command, start_new_session=True, **{"stderr": subprocess.PIPE, "text": True} | options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))

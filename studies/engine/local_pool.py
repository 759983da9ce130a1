"""Chunks of tasks on this machine's cores. `cluster.Cluster` has the same methods."""

from concurrent.futures import Future, ThreadPoolExecutor

from freshload.studies.engine.processes import Answers, Processes


class Local:
    def __init__(self, work: bytes, time_limit: float | None, jobs: int) -> None:
        self._jobs = jobs
        self._processes = Processes(work, time_limit)
        self._threads = ThreadPoolExecutor(jobs)

    def slots(self) -> int:
        return self._jobs

    def submit(self, tasks: list[bytes]) -> Future[Answers]:
        return self._threads.submit(self._processes.run, tasks)

    def answers(self, future: Future[Answers], tasks: list[bytes]) -> Answers:
        return future.result()

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)

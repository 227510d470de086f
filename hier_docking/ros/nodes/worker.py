"""Slow work beside a node's callbacks."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    """Runs jobs in order on one thread, so that none delays a command or a heartbeat.

    `wake` is called from that thread when a job ends, so that the node soon calls `collect`.
    """

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._thread = ThreadPoolExecutor(1)
        self._jobs: deque[tuple[Future[Any], Callable[[Future[Any]], object]]] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def submit(
        self, job: Callable[[], Result], then: Callable[[Future[Result]], object] = Future.result
    ) -> Future[Result]:
        """`then` gets the outcome on the node's own thread. By default it raises any error."""
        outcome = self._thread.submit(job)
        self._jobs.append((outcome, then))
        outcome.add_done_callback(lambda _: self._wake())
        return outcome

    def collect(self) -> None:
        while self._jobs and self._jobs[0][0].done():
            outcome, then = self._jobs.popleft()
            then(outcome)

    def close(self) -> None:
        self._wake = lambda: None
        self._thread.shutdown(wait=False, cancel_futures=True)

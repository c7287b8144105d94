"""Running independent tasks on the user's executor or Dask client, or on this machine's cores."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    InvalidStateError,
    wait,
)
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_IN_FLIGHT = 256


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    executor: Any, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[tuple[int, Result]]:
    """(position, function(task)) for each task, as they finish. With None they run here, in turn.

    Dask itself gives a dead worker's tasks to another. A process pool breaks instead, and what it
    has not finished then runs here. Tasks still waiting when the iterator closes are cancelled.
    """
    waiting = enumerate(tasks)
    if executor is not None:
        pool = _as_executor(executor)
        running: dict[Future[Result], tuple[int, Task]] = {}
        unsent: list[tuple[int, Task]] = []
        try:
            while (unsent := list(islice(waiting, _IN_FLIGHT - len(running)))) or running:
                while unsent:
                    running[pool.submit(function, unsent[0][1])] = unsent[0]
                    del unsent[0]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future)[0], result
        except BrokenExecutor:
            warnings.warn("a worker died; finishing its executor's tasks here", stacklevel=2)
            for position, task in (*running.values(), *unsent):
                yield position, function(task)
        finally:
            for future in running:
                future.cancel()
    for position, task in waiting:
        yield position, function(task)


class _OnDask(Executor):
    """A client's own `get_executor` fails if a worker dies just after handing over a result."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Result], /, *args: Any, **_: Any) -> Future[Result]:
        local: Future[Result] = Future()
        remote = self._client.submit(function, *args, pure=False)

        def hand_over(finished: Any) -> None:
            with suppress(InvalidStateError):
                try:
                    result = finished.result()
                except BaseException as error:
                    local.set_exception(error)
                else:
                    local.set_result(result)

        remote.add_done_callback(hand_over)
        local.add_done_callback(lambda done: done.cancelled() and remote.cancel())
        return local


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        return _OnDask(executor)
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    pool: Executor = executor
    return pool

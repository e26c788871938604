"""The in-process executor."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

from downturn.execution.blocks import Block
from downturn.interfaces.executor import Executor
from downturn.ledger import recording

Shared = TypeVar("Shared")
Result = TypeVar("Result")

_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def inside_task() -> bool:
    return _inside_task.get()


def run_task(task: Callable[[Shared, Block], Result], shared: Shared, block: Block) -> Result:
    """Run one block as every executor must: nested work stays on this thread, and the ledger is out of reach."""
    token = _inside_task.set(True)
    try:
        with recording():
            return task(shared, block)
    finally:
        _inside_task.reset(token)


def as_a_worker_sees(value: Shared) -> Shared:
    """A pickled and restored copy whose arrays are read-only views, as from a cluster's object store."""
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(pickled, buffers=[buffer.raw().toreadonly() for buffer in buffers])


class LocalExecutor(Executor):
    """Runs blocks on threads, one per core unless told otherwise."""

    def __init__(self, threads: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.threads = threads or cores or 1

    def map(
        self, task: Callable[[Shared, Block], Result], shared: Shared, blocks: Sequence[Block], label: str
    ) -> Iterator[Result]:
        shared = as_a_worker_sees(shared)
        # One BLAS thread per block: no oversubscription, and sums in the same order as on a cluster.
        with threadpool_limits(1):
            if self.threads == 1 or len(blocks) == 1:
                yield from (run_task(task, shared, block) for block in blocks)
                return
            pool = ThreadPoolExecutor(self.threads)
            pending: deque[Future[Result]] = deque()
            try:
                for block in blocks:
                    pending.append(pool.submit(run_task, task, shared, block))
                    if len(pending) > self.threads:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)

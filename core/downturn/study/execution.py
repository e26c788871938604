"""Chooses where a run's blocks are computed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from downturn.execution import LocalExecutor, using_executor
from downturn.plugins.catalogue import find_executor


@contextmanager
def executing(cluster: str | None, out: Path | None, resume: bool) -> Iterator[None]:
    with using_executor(find_executor(cluster) if cluster else LocalExecutor()):
        yield

"""Offers the Ray executor. Ray is imported only when a run asks for a cluster."""

from __future__ import annotations

from typing import TYPE_CHECKING

from downturn.plugins import hookimpl

if TYPE_CHECKING:
    from downturn.interfaces import Executor


@hookimpl(trylast=True)
def downturn_executor(cluster: str) -> Executor | None:
    if "://" in cluster and not cluster.startswith(("ray://", "http://", "https://")):
        return None
    from downturn_cluster.executor import RayExecutor

    return RayExecutor(cluster)

"""The credit cycle index as the first principal component of macro variables."""

from downturn.interfaces import CycleIndex
from downturn.plugins import hookimpl
from downturn_plugins.pca_cci.model import PCACycleIndex

__all__ = ["PCACycleIndex"]


@hookimpl
def downturn_cycle_indices() -> list[type[CycleIndex]]:
    return [PCACycleIndex]

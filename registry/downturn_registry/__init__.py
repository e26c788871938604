"""Model governance in MLflow: register runs, review versions, and load approved models.

Names load on first use, as the command line imports this package at every start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from downturn_registry.checks import Check, Submission
    from downturn_registry.comparison import Comparison
    from downturn_registry.registry import Registry

_MODULES = {"Check": "checks", "Comparison": "comparison", "Registry": "registry", "Submission": "checks"}
__all__ = ["Check", "Comparison", "Registry", "Submission"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'downturn_registry' has no attribute {name!r}")
    return getattr(import_module(f"downturn_registry.{_MODULES[name]}"), name)

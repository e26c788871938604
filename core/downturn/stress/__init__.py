"""The top-down stress test of a banking system: its panel, and the engine that runs stress modules on it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from downturn.stress.ba900 import import_ba900
    from downturn.stress.engine import BankSystem
    from downturn.stress.panel import BankPanel
    from downturn.stress.reading import read_panel
    from downturn.stress.simulation import simulate
    from downturn.stress.state import BankHistory, Projection

__all__ = ["BankHistory", "BankPanel", "BankSystem", "Projection", "import_ba900", "read_panel", "simulate"]

_MODULES = {
    "BankHistory": "state",
    "BankPanel": "panel",
    "BankSystem": "engine",
    "Projection": "state",
    "import_ba900": "ba900",
    "read_panel": "reading",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    # The interfaces import the panel from this package, and the engine imports the interfaces.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

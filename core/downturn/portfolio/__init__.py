"""A loan book simulated along the credit cycle, with a backtest and forecasts."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from downturn.portfolio.simulator import Portfolio

__all__ = ["Portfolio"]


def __getattr__(name: str) -> Any:
    # Every study loads the settings, but few need the simulator.
    if name != "Portfolio":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from downturn.portfolio.simulator import Portfolio

    return Portfolio

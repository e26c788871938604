"""The dynamics of one series: seasonal ARIMA with GARCH errors."""

from downturn.interfaces import MarginalFilter
from downturn.plugins import hookimpl
from downturn_plugins.arima_garch.model import ArimaGarch

__all__ = ["ArimaGarch"]


@hookimpl
def downturn_marginal_filters() -> list[type[MarginalFilter]]:
    return [ArimaGarch]

"""Each bank's share of the market's deposits, as an ARMA process per category."""

from downturn.interfaces import StressModule
from downturn.plugins import hookimpl
from downturn_plugins.deposit_arma.model import DepositARMA

__all__ = ["DepositARMA"]


@hookimpl
def downturn_stress_modules() -> list[type[StressModule]]:
    return [DepositARMA]

"""Point-in-time PDs from the one-factor Vasicek model."""

from downturn.interfaces import PDAdjuster
from downturn.plugins import hookimpl
from downturn_plugins.vasicek.model import Vasicek

__all__ = ["Vasicek"]


@hookimpl
def downturn_pd_adjusters() -> list[type[PDAdjuster]]:
    return [Vasicek]

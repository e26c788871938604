"""Point-in-time PDs from a macroeconomic scalar, by principal component regression."""

from downturn.interfaces import PDAdjuster
from downturn.plugins import hookimpl
from downturn_plugins.pcr.frames import search
from downturn_plugins.pcr.model import PCRScalar

__all__ = ["PCRScalar", "search"]


@hookimpl
def downturn_pd_adjusters() -> list[type[PDAdjuster]]:
    return [PCRScalar]

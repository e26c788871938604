"""Point-in-time PDs from transition matrices moved by an economic adjustment coefficient."""

from downturn.interfaces import PDAdjuster
from downturn.plugins import hookimpl
from downturn_plugins.eac_markov.model import EACMarkov

__all__ = ["EACMarkov"]


@hookimpl
def downturn_pd_adjusters() -> list[type[PDAdjuster]]:
    return [EACMarkov]

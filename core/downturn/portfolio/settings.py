"""Under construction."""

from downturn.settings import Settings


class PortfolioSettings(Settings):
    """Under construction."""

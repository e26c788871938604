"""Under construction."""

from downturn.settings import Settings


class ContestSettings(Settings):
    """Under construction."""

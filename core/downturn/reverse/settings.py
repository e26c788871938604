"""Under construction."""

from downturn.settings import Settings


class ReverseStressSettings(Settings):
    """Under construction."""

"""Under construction."""

from downturn.settings import Settings


class CloseSettings(Settings):
    """Under construction."""

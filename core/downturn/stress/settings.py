"""Under construction."""

from downturn.settings import Settings


class BankStressSettings(Settings):
    """Under construction."""

"""Under construction."""

from downturn.settings import Settings


class GeneratorSettings(Settings):
    """Under construction."""

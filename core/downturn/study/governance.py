"""The `governance` section of a study."""

from downturn.settings import Settings


class Governance(Settings):
    """How models are registered, checked and admitted."""

    production: bool = False
    """Refuse any model that is not an approved version from the model store."""

"""Macro paths, given or simulated."""

from downturn.scenarios.paths import Paths

__all__ = ["Paths"]

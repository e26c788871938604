"""Plugin hooks and discovery."""

from downturn.plugins.hooks import hookimpl

__all__ = ["hookimpl"]

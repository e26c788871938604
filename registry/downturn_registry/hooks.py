"""Offers MLflow as the model store. Loaded at every plugin discovery, so it imports nothing more."""

from __future__ import annotations

from typing import TYPE_CHECKING

from downturn.plugins import hookimpl

if TYPE_CHECKING:
    from downturn.interfaces import ModelStore


@hookimpl(trylast=True)
def downturn_model_store() -> ModelStore:
    from downturn_registry.registry import Registry

    return Registry()

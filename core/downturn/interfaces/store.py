"""ModelStore: where runs are recorded and fitted models are kept for review."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from downturn.interfaces.model import Fitted


@dataclass(frozen=True)
class StoredModel:
    fitted: Fitted
    uri: str
    """The exact version, such as `models:/name/3`, even when an alias was asked for."""
    approved: bool
    """Whether the review history shows this version as approved and not retired."""


class ModelStore(ABC):
    @abstractmethod
    def load(self, uri: str) -> StoredModel:
        """The model at `models:/name@alias` or `models:/name/version`."""

    @abstractmethod
    def register(self, run_folder: Path) -> list[str]:
        """Record a finished run folder and register its models. Returns lines to show to the user."""

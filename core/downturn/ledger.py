"""What a run read, assumed and was warned of. The report and the manifest print it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from downturn.errors import DownturnWarning


@dataclass(frozen=True)
class InputFile:
    name: str
    """The name by which the study refers to it."""
    path: str | None
    """Where it was found; None for a DataFrame."""
    sha256: str
    description: str


@dataclass
class Ledger:
    inputs: list[InputFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


_active: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def recording(ledger: Ledger | None = None) -> Iterator[Ledger]:
    """Collect entries in a ledger. A fresh one keeps a side calculation's remarks out of the run's."""
    ledger = Ledger() if ledger is None else ledger
    token = _active.set(ledger)
    try:
        yield ledger
    finally:
        _active.reset(token)


def record_input(entry: InputFile) -> None:
    if (ledger := _active.get()) is not None and entry not in ledger.inputs:
        ledger.inputs.append(entry)


def note(text: str) -> None:
    """State an assumption or a routine count, such as rows skipped."""
    if (ledger := _active.get()) is not None and text not in ledger.notes:
        ledger.notes.append(text)


def warn(text: str) -> None:
    """Flag something that may make a figure wrong. Outside a run it is a Python warning."""
    if (ledger := _active.get()) is None:
        warnings.warn(text, DownturnWarning, stacklevel=3)
    elif text not in ledger.warnings:
        ledger.warnings.append(text)

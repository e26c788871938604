"""Bounds on the size of a job, checked before the work or the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from downturn.errors import InputError
from downturn.settings import Settings


class Limits(Settings):
    """Sizes beyond which a job is refused at once."""

    file_mb: PositiveFloat = 2000
    """Largest input file, in megabytes."""
    workbook_mb: PositiveFloat = 500
    """Largest unpacked workbook, in megabytes."""
    cells: PositiveInt = 300_000_000
    """Most rows times columns in one table."""
    paths: PositiveInt = 1_000_000
    """Most paths or replications in one simulation."""
    horizon_months: PositiveInt = 1200
    """Longest projection or remaining loan term, in months."""
    combinations: PositiveInt = 20_000_000
    """Most models in one search."""


_active: ContextVar[Limits | None] = ContextVar("limits", default=None)


def limits_in_force() -> Limits | None:
    return _active.get()


@contextmanager
def using_limits(limits: Limits) -> Iterator[None]:
    token = _active.set(limits)
    try:
        yield
    finally:
        _active.reset(token)


def check_limit(
    limit: Literal["file_mb", "workbook_mb", "cells", "paths", "horizon_months", "combinations"],
    size: float,
    what: str,
) -> None:
    """Refuse `what` when its size is above the limit in force."""
    allowed = getattr(limits_in_force() or Limits(), limit)
    if size > allowed:
        raise InputError(
            f"{what} is {round(size, 2):,.12g}, above the limit of {allowed:,.12g}. "
            f"If that is intended, raise limits.{limit}."
        )

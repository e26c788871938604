"""The one reader and writer of tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from downturn.tables.raw import RawTable
    from downturn.tables.reading import read_table
    from downturn.tables.source import TableSource
    from downturn.tables.writing import write_table, write_workbook

__all__ = ["RawTable", "TableSource", "read_table", "write_table", "write_workbook"]

_MODULES = {
    "RawTable": "raw",
    "TableSource": "source",
    "read_table": "reading",
    "write_table": "writing",
    "write_workbook": "writing",
}


def __getattr__(name: str) -> Any:
    # Settings classes import this package for TableSource alone, and should not pay for pandas and Arrow.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

"""Macro and credit series: read from several files, brought to one frequency, and transformed."""

from downturn.series.macro import Macro, read_macro
from downturn.series.transforms import derive_paths

__all__ = ["Macro", "derive_paths", "read_macro"]

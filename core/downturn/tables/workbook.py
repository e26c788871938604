"""Excel workbooks: their sheets, and the cells of each."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from downturn.errors import InputError, suggest
from downturn.tables.cells import Cells, Grid, trimmed
from downturn.tables.frames import cells_of_objects
from downturn.tables.headers import name_key
from downturn.tables.xls import scan_sheets
from downturn.tables.xlsx import Package

ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        with _refusing_damage(name):
            self._package = Package(data, name) if data.startswith(ZIP_MARK) else None
            scanned = [] if self._package else scan_sheets(data, name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self._marks = dict(zip(self._book.sheet_names, scanned, strict=False))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def find(self, sheet: str) -> str:
        """The sheet of that name, or else the one that differs from it only in case and spaces."""
        if sheet in self.sheets:
            return sheet
        alike = [name for name in self.sheets if name_key(name) == name_key(sheet)]
        if len(alike) != 1:
            raise InputError(f"{self._name}: there is no sheet {sheet!r}. {suggest(sheet, self.sheets)}")
        return alike[0]

    def title(self, sheet: str) -> str:
        return f"{self._name}, sheet {sheet.strip()!r}"

    def grid(self, sheet: str) -> Grid:
        with _refusing_damage(self._name):
            marks = self._package.scan(sheet, self.title(sheet)) if self._package else self._marks[sheet]
            content = self._book.get_sheet_by_name(sheet)
            height, width = (position + 1 for position in content.end or (-1, -1))
            rows: list[list[Any]] = content.to_python(skip_empty_area=False) if height else []
            merged = content.merged_cell_ranges or []

        facts = {"format": "xlsx" if self._package else "xls", "sheet": sheet}
        grid = Grid([], len(rows), facts)
        for (row, column), error in marks.errors.items():
            if row < height and column < width:
                rows[row][column] = error
        if copies := _fill_merged(rows, merged):
            grid.notes.append(f"{copies:,} cells take the label of the merged cell that covers them")
        percent_rows: dict[int, list[int]] = {}
        for row, column in marks.percent:
            percent_rows.setdefault(column, []).append(row)
        for column, values in enumerate(zip(*rows, strict=True)):
            grid.columns.append(_as_shown(cells_of_objects(values), percent_rows.get(column, [])))
        return grid


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine is not an Exception.
        raise InputError(
            f"{name}: the workbook cannot be opened ({error}). It may be damaged or have a password; "
            "save it again as xlsx or CSV."
        ) from None


def _fill_merged(rows: list[list[Any]], merged: list[tuple[tuple[int, int], tuple[int, int]]]) -> int:
    """Repeat a label that is merged down a column. A merged amount is not repeated, as it would count twice."""
    copies = 0
    for (top, left), (bottom, right) in merged:
        if left == right and top < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            if label != "" and not isinstance(label, int | float):
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = label
                    copies += 1
    return copies


def _as_shown(cells: Cells, percent_rows: list[int]) -> Cells:
    """Turn the 0.045 that a percent-formatted cell holds into the 4.5% that it shows."""
    if not percent_rows or cells.stored is None:
        return cells
    text, stored = cells.text.to_pylist(), cells.stored.copy()
    for row in percent_rows:
        if row < len(stored) and np.isfinite(stored[row]):
            shown = Decimal(text[row]).scaleb(2)
            text[row], stored[row] = f"{shown:f}%", float(shown)
    return Cells(trimmed(pa.array(text, pa.string())), stored)

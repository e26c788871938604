"""What calamine does not tell of an xls file: its size before loading, percent formats and error cells.

The layouts are those of Microsoft's [MS-CFB] and [MS-XLS] specifications.
"""

from collections.abc import Iterator, Sequence
from struct import unpack_from

import numpy as np

from downturn.tables.cells import check_extent
from downturn.tables.xlsx import BUILT_IN_PERCENT, SheetMarks, shows_percent

_BOF, _EOF, _PASSWORD, _FORMAT, _STYLE, _SHEET = 0x809, 0x0A, 0x2F, 0x41E, 0xE0, 0x85
_FORMULA, _MANY_NUMBERS, _BOOLEAN_OR_ERROR = 0x06, 0xBD, 0x205
_CELLS = {_FORMULA, _MANY_NUMBERS, _BOOLEAN_OR_ERROR, 0x203, 0x27E, 0xFD, 0x204}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA


def scan_sheets(data: bytes, name: str) -> list[SheetMarks]:
    """The marks of each sheet, in order. Calamine loads every sheet on opening, so every sheet's extent is checked."""
    stream = _workbook_stream(data)
    percent_formats, style_formats, starts = set(BUILT_IN_PERCENT), [], []
    text_start = 5 if unpack_from("<H", stream, 4)[0] >= 0x600 else 3
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            raise ValueError("it is encrypted")
        if kind == _FORMAT and shows_percent(body[text_start:].replace(b"\0", b"").decode("latin-1")):
            percent_formats.add(unpack_from("<H", body)[0])
        elif kind == _STYLE:
            style_formats.append(unpack_from("<H", body, 2)[0])
        elif kind == _SHEET:
            starts.append(unpack_from("<I", body)[0])
    percent_styles = {style for style, number in enumerate(style_formats) if number in percent_formats}
    return [_scan(stream, start, percent_styles, name) for start in starts]


def _scan(stream: bytes, start: int, percent_styles: set[int], name: str) -> SheetMarks:
    marks = SheetMarks()
    height = width = present = 0
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            continue
        row, first = unpack_from("<HH", body)
        offsets = range(4, len(body) - 2, 6) if kind == _MANY_NUMBERS else range(4, 5)
        for column, offset in enumerate(offsets, first):
            if unpack_from("<H", body, offset)[0] in percent_styles:
                marks.percent.append((row, column))
        if kind == _BOOLEAN_OR_ERROR and body[7]:
            marks.errors[row, first] = _ERRORS.get(body[6], "#ERROR")
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            marks.errors[row, first] = _ERRORS.get(body[8], "#ERROR")
        height, width, present = max(height, row + 1), max(width, first + len(offsets)), present + len(offsets)
    check_extent(name, height, width, present)
    return marks


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """The records of one sheet, or of the part that all sheets share, without those of embedded charts."""
    depth = 0
    while offset + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, offset)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """An xls file is a small file system, in which one file is the workbook."""
    size = 1 << unpack_from("<H", data, 30)[0]
    directory_start, _, cutoff, small_table_start, _, more, _ = unpack_from("<7I", data, 48)
    sectors = [data[start : start + size] for start in range(size, len(data), max(size, 512))]
    table_sectors = _integers(data[76:512])
    while more < _LAST_SECTOR and len(table_sectors) < 109 + len(sectors):
        *listed, more = _integers(sectors[more])
        table_sectors += listed
    table = _integers(b"".join(sectors[at] for at in dict.fromkeys(table_sectors) if at < _LAST_SECTOR))
    directory = _chain(sectors, table, directory_start)
    for offset in range(0, len(directory), 128):
        if directory[offset : offset + 64].decode("utf-16-le", "ignore").partition("\0")[0] in ("Workbook", "Book"):
            start, length = unpack_from("<II", directory, offset + 116)
            if length < cutoff:
                small = _chain(sectors, table, unpack_from("<I", directory, 116)[0])
                table = _integers(_chain(sectors, table, small_table_start))
                sectors = [small[at : at + 64] for at in range(0, len(small), 64)]
            return _chain(sectors, table, start)[:length]
    raise ValueError("it holds no readable workbook")


def _integers(data: bytes) -> list[int]:
    return np.frombuffer(data, dtype="<u4").tolist()


def _chain(sectors: Sequence[bytes], following: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < _LAST_SECTOR:
        if len(parts) > len(sectors):
            raise ValueError("its sectors form a loop")
        parts.append(sectors[at])
        at = following[at]
    return b"".join(parts)

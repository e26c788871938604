"""What calamine does not tell of an xlsx file: its size before loading, percent formats and error cells."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree

from downturn.errors import InputError
from downturn.limits import check_limit
from downturn.tables.cells import check_extent

BUILT_IN_PERCENT = (9, 10)
_TAG = re.compile(
    rb"""<(?:\w+:)?(?:row\b(?P<row>[^>]*)>|c(?=[\s/>])
        (?:\s+(?:r=["'](?P<letters>[A-Za-z]+)(?P<number>\d+)["']|s=["'](?P<style>\d+)["']|t=["'](?P<type>\w+)["']
            |[\w:]+=["'][^"'<>]*["']))*+\s*
        (?:(?P<empty>/>|>\s*</)
            |>\s*(?P<formula><(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>))?\s*(?:<(?:\w+:)?v(?:\s[^>/]*)?>(?P<value>[^<]*))?))""",
    re.VERBOSE,
)


@dataclass
class SheetMarks:
    """Cells by (row, column), counting from 0."""

    percent: list[tuple[int, int]] = field(default_factory=list)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)


def shows_percent(number_format: str) -> bool:
    """Whether a format multiplies by 100. A quoted or escaped sign is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)


class Package:
    """The zip archive of a workbook, checked against the size limit on opening."""

    def __init__(self, data: bytes, name: str) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        members = self._zip.infolist()
        size = sum(member.file_size for member in members) / 1e6
        check_limit("workbook_mb", size, f"{name}: the unpacked size in megabytes")
        self._members = {member.filename.replace("\\", "/").lower(): member for member in members}
        if "xl/workbook.xml" not in self._members:
            raise InputError(f"{name}: this archive is not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        # A member that understates its size fails its checksum here, before calamine unpacks all of it.
        if self._zip.testzip() is not None:
            raise zipfile.BadZipFile("a part of the archive fails its checksum")
        self._percent_styles = self._find_percent_styles()

    def scan(self, sheet: str, name: str) -> SheetMarks:
        """Refuse a sheet that would not fit in memory, and list the cells that calamine would misreport."""
        marks = SheetMarks()
        row = column = -1
        height = width = present = 0
        for tag in _TAG.finditer(self._read(self._sheet_path(sheet))):
            row_attributes, letters, number, style, kind, empty, formula, value = tag.groups()
            if row_attributes is not None:
                stated = re.search(rb"""\br=["'](\d+)""", row_attributes)
                row, column = int(stated[1]) - 1 if stated else row + 1, -1
                continue
            row, column = (int(number) - 1, _column_position(letters)) if letters else (row, column + 1)
            if empty:
                continue
            present += 1
            if row >= height:
                height = row + 1
            if column >= width:
                width = column + 1
            if kind == b"e":
                marks.errors[row, column] = (value or b"#ERROR").decode(errors="replace")
            elif formula and not value and kind != b"str":
                marks.errors[row, column] = "#UNCALCULATED"
            elif style in self._percent_styles:
                marks.percent.append((row, column))
        check_extent(name, height, width, present)
        return marks

    def _read(self, path: str) -> bytes:
        return self._zip.read(self._members[path.lower()])

    def _elements(self, path: str, pattern: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(self._read(path)).findall(pattern)

    def _sheet_path(self, sheet: str) -> str:
        links = {link.get("Id"): link.get("Target", "") for link in self._elements("xl/_rels/workbook.xml.rels", "*")}
        sheets = {entry.get("name"): entry for entry in self._elements("xl/workbook.xml", "{*}sheets/{*}sheet")}
        target = links[next((value for key, value in sheets[sheet].items() if key.endswith("}id")), None)]
        return posixpath.normpath(target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}")

    def _find_percent_styles(self) -> set[bytes | None]:
        if "xl/styles.xml" not in self._members:
            return set()
        formats = self._elements("xl/styles.xml", "{*}numFmts/{*}numFmt")
        percent = {entry.get("numFmtId") for entry in formats if shows_percent(entry.get("formatCode", ""))}
        percent.update(map(str, BUILT_IN_PERCENT))
        styles = self._elements("xl/styles.xml", "{*}cellXfs/{*}xf")
        found = {str(number).encode() for number, style in enumerate(styles) if style.get("numFmtId") in percent}
        return {*found, None} if b"0" in found else {*found}


@cache
def _column_position(letters: bytes) -> int:
    position = 0
    for letter in letters.upper()[:8]:
        position = 26 * position + letter - ord("A") + 1
    return position - 1

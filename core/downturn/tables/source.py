"""Where a table is, and the settings that resolve what its file leaves ambiguous."""

import codecs
from os import PathLike, fspath
from typing import Any, Literal

from pydantic import Field, PositiveInt, field_validator, model_validator

from downturn.settings import Settings

Unit = Literal["percent", "fraction"]


class TableSource(Settings):
    """A table in a file. A bare file name will do; the other keys are for files that cannot be read unaided."""

    file: str = Field(min_length=1)
    """A CSV, TSV, xlsx, xls or Parquet file."""
    sheet: str | None = None
    """The sheet of a workbook; needed when several hold a table."""
    block: PositiveInt | None = None
    """Which of several tables stacked in one file or sheet, counting from 1."""
    header: bool | None = None
    """Whether the table has a row of column names. Without one, the columns are named 1, 2 and so on."""
    header_row: PositiveInt | None = None
    """The row that holds the column names, counting from 1."""
    last_row: PositiveInt | None = None
    """The last row to read."""
    skip_rows: tuple[PositiveInt, ...] = ()
    """Rows to leave out, by their numbers in the file."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`. UTF-8, UTF-16 and Windows-1252 are recognised."""
    delimiter: str | None = None
    """The character between fields, or `tab`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles whether `1,234` is above a thousand."""
    day_first: bool | None = None
    """Whether `01/02/2024` is 1 February (true) or 2 January (false)."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        if isinstance(data, str | PathLike):
            return {"file": fspath(data)}
        if isinstance(data, dict) and isinstance(data.get("file"), PathLike):
            return {**data, "file": fspath(data["file"])}
        return data

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                codecs.lookup(encoding)
                "a".encode(encoding)
        except (LookupError, UnicodeError):
            raise ValueError(f"{encoding!r} is no known text encoding; try utf-8, utf-16 or cp1252") from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        delimiter = "\t" if delimiter.lower() in ("tab", r"\t") else delimiter
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            raise ValueError(f"should be one character such as ';', or tab, got {delimiter!r}")
        return delimiter

    @model_validator(mode="after")
    def _one_header(self) -> "TableSource":
        if self.header is False and self.header_row is not None:
            raise ValueError("header_row names a header, but header is false")
        return self

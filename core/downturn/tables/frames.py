"""Tables that come with names and types: DataFrames and Parquet files."""

import hashlib
import io
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from downturn.errors import InputError
from downturn.limits import check_limit
from downturn.tables.cells import Cells, Grid, number_text, trimmed

PARQUET_MARK = b"PAR1"


def read_parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_limit("cells", about.num_rows * about.num_columns, f"{name}: the number of cells")
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_limit("file_mb", unpacked / 1e6, f"{name}: the unpacked size in megabytes")
        return file.read().to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: the Parquet file cannot be read ({error}).") from None


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Flat text column names, led by the index unless it only numbers the rows."""
    index = frame.index
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    flat = frame.set_axis(names, axis="columns").reset_index(drop=True)
    if index.nlevels == 1 and index.name is None and (pd.api.types.is_integer_dtype(index) or index.empty):
        return flat
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        unnamed = "date" if isinstance(values, pd.PeriodIndex | pd.DatetimeIndex) else "index"
        name = unnamed if values.name is None else str(values.name)
        if name not in names or not pd.Index(flat.iloc[:, list(flat.columns).index(name)]).equals(values):
            flat.insert(0, name, values, allow_duplicates=True)
    return flat


def grid_of_frame(frame: pd.DataFrame, name: str, kind: str) -> tuple[Grid, list[str]]:
    """The cells and the column names."""
    check_limit("cells", frame.size, f"{name}: the number of cells")
    if frame.index.name is None and _integers_are_labels(frame):
        frame = frame.rename_axis("index")
    frame = with_index_as_columns(frame)
    columns = [cells_of_series(column) for _, column in frame.items()]
    return Grid(columns, len(frame), {"format": kind}, delimiter=","), list(frame.columns)


def _integers_are_labels(frame: pd.DataFrame) -> bool:
    """Whether an unnamed index holds years or a matrix's grades, rather than row numbers that a filter left."""
    index = frame.index
    if not pd.api.types.is_integer_dtype(index) or index.empty:
        return False
    is_matrix = index[0] != 0 and index.equals(frame.columns[: len(index)])
    all_numbers = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    return is_matrix or (all_numbers and index.min() >= 1900 and index.max() <= 2200)


def content_hash(grid: Grid, names: Sequence[str]) -> str:
    """A checksum of names and values that does not depend on how pandas holds them."""
    digest = hashlib.sha256(repr((list(names), grid.height)).encode())
    for column in grid.columns:
        if column.all_stored and column.stored is not None:
            digest.update(np.where(np.isnan(column.stored), np.nan, column.stored).astype("<f8").tobytes())
        else:
            digest.update(pc.binary_length(column.text).to_numpy().astype("<i8").tobytes())
            digest.update(concatenated(column.text))
    return digest.hexdigest()


def concatenated(text: pa.Array) -> pa.Buffer:
    return pc.binary_join(pa.ListArray.from_arrays([0, len(text)], text), "")[0].as_buffer()


def cells_of_series(column: pd.Series) -> Cells:
    if pd.api.types.is_float_dtype(column):
        if column.dtype == np.float32:
            # Through text, so that 0.1 does not become 0.10000000149.
            column = pa.array(column).cast(pa.string()).cast(pa.float64()).to_pandas()
        return Cells(None, column.to_numpy(dtype=np.float64, na_value=np.nan))
    if pd.api.types.is_integer_dtype(column):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return Cells(text_of_series(column) if (np.abs(values) >= 2**53).any() else None, values)
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return cells_of_objects(column.tolist())
    return Cells(trimmed(text_of_series(column)))


def text_of_series(column: pd.Series) -> pa.Array:
    """Each value as text, untrimmed, with ISO dates and blanks for missing values."""
    if pd.api.types.is_float_dtype(column):
        return cells_of_series(column).text
    if pd.api.types.is_integer_dtype(column) or pd.api.types.infer_dtype(column) in ("string", "boolean"):
        text = pa.array(column, from_pandas=True).cast(pa.string()).fill_null("")
        return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if column.dtype == object:
        return pa.array([_text(value) for value in column], pa.string())
    codes, distinct = pd.factorize(column)
    labels = pa.array([_text(value) for value in distinct], pa.string())
    return labels.take(pa.array(codes, mask=codes < 0)).fill_null("")


def cells_of_objects(values: Sequence[Any]) -> Cells:
    stored = np.array([value if _is_number(value) else np.nan for value in values], dtype=np.float64)
    text = pa.array([None if type(value) is float else _text(value) for value in values], pa.string())
    return Cells(trimmed(pc.coalesce(text, number_text(stored))), stored)


def _is_number(value: Any) -> bool:
    return type(value) is float or (isinstance(value, int | np.number | Decimal) and not isinstance(value, bool))


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat().removesuffix("T00:00:00")
    if isinstance(value, pd.Period) and value.freqstr[0] in "QYW" and not value.freqstr.endswith("DEC"):
        # A fiscal 2020Q1 is not the calendar's, and a week has no short name.
        return value.end_time.date().isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.isoformat() if isinstance(value, date) else str(value)

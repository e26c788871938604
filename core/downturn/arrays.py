"""Array types: one for signatures, and one for fields that are stored as JSON."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

__all__ = ["Array"]

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def read_only(values: Any) -> Floats:
    """A float copy that cannot be changed."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def _to_json(array: Floats) -> Any:
    # JSON has no NaN or infinity; numpy reads None and "inf" back as those.
    cells = np.asarray(array).astype(object)
    cells[np.isnan(array)] = None
    cells[np.isposinf(array)] = "inf"
    cells[np.isneginf(array)] = "-inf"
    return cells.tolist()


Array = Annotated[Floats, PlainValidator(read_only), PlainSerializer(_to_json, when_used="json")]

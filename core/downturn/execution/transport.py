"""Inputs and results as they travel. Every executor sends them the same way, so a fault shows on a laptop too."""

import io
import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

Value = TypeVar("Value")


class Packed(NamedTuple):
    """A pickle, with its large arrays beside it rather than copied into it."""

    pickled: Any
    buffers: Sequence[Any]

    @property
    def size(self) -> int:
        return sum(memoryview(part).nbytes for part in (self.pickled, *self.buffers))

    def unpack(self) -> Any:
        return pickle.loads(self.pickled, buffers=self.buffers)

    def unpack_read_only(self) -> Any:
        return pickle.loads(self.pickled, buffers=[memoryview(buffer).toreadonly() for buffer in self.buffers])


class InputPickler(pickle.Pickler):
    """Also freezes the arrays that pickle has to copy, such as slices with gaps."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray or value.dtype.hasobject:
            return NotImplemented
        reduced = value.__reduce_ex__(5)
        return (*reduced, None, None, _restore_frozen) if len(reduced) == 3 else reduced


def _restore_frozen(array: Any, state: Any) -> None:
    array.__setstate__(state)
    array.flags.writeable = False


def pack(value: object, pickler: type[pickle.Pickler] = pickle.Pickler) -> Packed:
    buffers: list[pickle.PickleBuffer] = []
    file = io.BytesIO()
    pickler(file, protocol=5, buffer_callback=buffers.append).dump(value)
    return Packed(file.getvalue(), [buffer.raw() for buffer in buffers])


def as_a_worker_sees(value: Value) -> Value:
    """A pickled and restored copy whose arrays are read-only views, as from a cluster's object store."""
    return pack(value, InputPickler).unpack_read_only()

"""Finished blocks on disk. They are pickles, so they are read only from files that no other user could write."""

import hashlib
import os
import shutil
import stat
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from downturn.errors import DownturnError

_HEADER = struct.Struct("<QQ32s")
"""The block's position in its call, the length of its pickle, and a checksum."""


class BlockStore:
    """A folder with a file per call and attempt, to which blocks are appended. Its methods raise OSError."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def keys(self) -> set[str]:
        if not os.path.lexists(self.folder):
            return set()
        with self._opened() as folder:
            return {name.partition(".")[0] for name in os.listdir(folder)}

    def create(self, key: str) -> BinaryIO:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._opened() as folder:
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            return open(os.open(f"{key}.{uuid4().hex[:8]}", flags, 0o600, dir_fd=folder), "wb")

    @contextmanager
    def reading(self, key: str) -> Iterator["StoredBlocks"]:
        stored = StoredBlocks(key)
        with ExitStack() as files:
            with self._opened() as folder:
                for name in sorted(name for name in os.listdir(folder) if name.partition(".")[0] == key):
                    file = files.enter_context(open(os.open(name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=folder), "rb"))
                    _require_private(file.fileno())
                    stored.index(file)
            yield stored

    def remove(self) -> None:
        with suppress(OSError), self._opened():
            shutil.rmtree(self.folder)

    @contextmanager
    def _opened(self) -> Iterator[int]:
        """Checks are made on the open folder, which cannot be swapped afterwards as its path could."""
        if not hasattr(os, "geteuid"):
            raise PermissionError("this system cannot show who may write there")
        folder = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            _require_private(folder)
            yield folder
        finally:
            os.close(folder)


class StoredBlocks:
    """The sound blocks of one call, by position."""

    def __init__(self, key: str) -> None:
        self._key = key
        self._places: dict[int, tuple[BinaryIO, int]] = {}

    def __contains__(self, position: int) -> bool:
        return position in self._places

    def __len__(self) -> int:
        return len(self._places)

    def index(self, file: BinaryIO) -> None:
        """Stop at the first record that is damaged, or that a dying driver left half written."""
        offset = 0
        while record := self._record(file, offset):
            self._places[record[0]] = (file, offset)
            offset = file.tell()

    def read(self, position: int) -> bytes:
        record = self._record(*self._places[position])
        if record is None or record[0] != position:
            raise DownturnError("A kept block changed while it was being read. Run again without --resume.")
        return record[1]

    def _record(self, file: BinaryIO, offset: int) -> tuple[int, bytes] | None:
        room = os.fstat(file.fileno()).st_size - offset - _HEADER.size
        if room < 0:
            return None
        file.seek(offset)
        position, length, checksum = _HEADER.unpack(file.read(_HEADER.size))
        pickled = file.read(min(length, room))
        return (position, pickled) if _checksum(self._key, position, pickled) == checksum else None


def append_block(file: BinaryIO, key: str, position: int, pickled: bytes) -> None:
    file.write(_HEADER.pack(position, len(pickled), _checksum(key, position, pickled)))
    file.write(pickled)
    file.flush()


def _checksum(key: str, position: int, pickled: bytes) -> bytes:
    digest = hashlib.sha256(f"{key} {position} ".encode())
    digest.update(pickled)
    return digest.digest()


def _require_private(descriptor: int) -> None:
    status = os.fstat(descriptor)
    if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError("another user could write there")

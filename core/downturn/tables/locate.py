"""Finding the file, or the DataFrame, that a study names."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from difflib import get_close_matches
from itertools import islice
from os.path import exists, expanduser
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

from downturn.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_NO_FRAMES: Mapping[str, "pd.DataFrame"] = MappingProxyType({})
_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())
_frames: ContextVar[Mapping[str, "pd.DataFrame"]] = ContextVar("frames", default=_NO_FRAMES)


@contextmanager
def finding_files(folders: Sequence[Path], frames: Mapping[str, "pd.DataFrame"] = _NO_FRAMES) -> Iterator[None]:
    """Look names up among `frames`, then in each folder in turn, rather than in the working folder."""
    folders_token, frames_token = _folders.set(tuple(map(Path, folders))), _frames.set(frames)
    try:
        yield
    finally:
        _folders.reset(folders_token)
        _frames.reset(frames_token)


def given_frame(name: str) -> "pd.DataFrame | None":
    """The DataFrame that stands in for a file name, if there is one."""
    return _frames.get().get(name)


def locate(name: str | Path) -> Path:
    """The file or folder of that name."""
    path = Path(expanduser(name))
    folders = list(dict.fromkeys(folder.resolve() for folder in _folders.get() or (Path.cwd(),)))
    candidates = [path] if path.is_absolute() else [folder / path for folder in folders]
    for candidate in candidates:
        if exists(candidate):
            return candidate.resolve()
    if "://" in str(name):
        raise InputError(f"{name}: only local files are read. Download it, and give its path.")
    where = "" if path.is_absolute() else " in " + " or ".join(map(str, folders))
    raise InputError(f"{name}: no such file{where}.{_nearest(path, candidates)}")


def _nearest(path: Path, candidates: list[Path]) -> str:
    names = {name.casefold(): name for name in _frames.get()}
    for candidate in candidates:
        with suppress(OSError, ValueError):
            for entry in islice(candidate.parent.iterdir(), 2000):
                names[entry.name.casefold()] = str(path.parent / entry.name)
    nearest = get_close_matches(path.name.casefold(), names, n=1, cutoff=0.7)
    return f" Did you mean {names[nearest[0]]!r}?" if nearest else ""

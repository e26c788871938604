"""A digest of everything that decides a call's results, the same in every process."""

import hashlib
import json
import pickle
import sys
from types import FunctionType, SimpleNamespace
from typing import Any

from downturn.execution.software import PACKAGES, code_digest, edited_packages, inventory

_KNOWN_BY_VERSION = {*PACKAGES, *sys.stdlib_module_names}


def fingerprint(value: object) -> str | None:
    """Covers the value's pickle, the code that it refers to and the versions installed.

    None when some of that code has no file, so that a change in it would go unseen.
    """
    packages: set[str] = set()
    try:
        content = _digest(value, packages, by_value=True)
    except (ValueError, RecursionError):
        # It refers to itself. Pickle's memo then ties the digest to object identity: a miss is possible, a mix-up not.
        content = _digest(value, packages, by_value=False)
    code = {package: code_digest(package) for package in packages - _KNOWN_BY_VERSION}
    if None in code.values():
        return None
    parts = [content, code, inventory(), sorted(edited_packages)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _digest(value: object, packages: set[str], by_value: bool) -> str:
    digest = hashlib.sha256()

    def take_array(buffer: pickle.PickleBuffer) -> None:
        digest.update(hashlib.sha256(buffer.raw()).digest())

    class Hasher(pickle.Pickler):
        def persistent_id(self, item: Any) -> str | None:
            if isinstance(item, type | FunctionType):
                packages.add(item.__module__.partition(".")[0])
            elif by_value and type(item) in (set, frozenset):
                # The order of a set differs between processes, and every pydantic model holds one.
                return " ".join([type(item).__name__, *sorted(_digest(member, packages, True) for member in item)])
            return None

    hasher = Hasher(SimpleNamespace(write=digest.update), protocol=5, buffer_callback=take_array)
    hasher.fast = by_value
    hasher.dump(value)
    return digest.hexdigest()

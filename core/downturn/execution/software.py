"""The software that a result depends on, so that blocks from different releases are never mixed."""

import hashlib
import platform
import sys
import time
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import ModuleType

from downturn.plugins.catalogue import installed

PACKAGES = ("downturn", "numpy", "scipy", "pandas", "numba", "statsmodels", "arch", "pyarrow", "pydantic")
_STARTED = time.time()

edited_packages: set[str] = set()
"""Those whose files changed after this process started, so that their digest may not be of the code that runs."""


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not installed"
    return versions


@cache
def inventory() -> dict[str, str]:
    """Versions by name. Our code and each plugin's has a digest too, since builds often share a version number."""
    found, plugins = package_versions(), installed()
    found["downturn"] += f" (code {code_digest('downturn')})"
    for name, package in plugins.packages.items():
        plugin = plugins.hooks.get_plugin(name)
        module = plugin.__name__ if isinstance(plugin, ModuleType) else plugin.__module__
        found[f"the plugin {name}"] = f"{package.split()[-1]} (code {code_digest(module.partition('.')[0])})"
    return found


@cache
def code_digest(package: str) -> str | None:
    """A digest of an imported package's Python files; None when it has none, like a notebook."""
    module = sys.modules.get(package)
    files = [file for folder in getattr(module, "__path__", ()) for file in sorted(Path(folder).rglob("*.py"))]
    files = [file for file in files or [Path(getattr(module, "__file__", None) or "")] if file.is_file()]
    if any(file.stat().st_mtime > _STARTED for file in files):
        edited_packages.add(package)
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:12] if files else None

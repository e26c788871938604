import os
import shutil

import pytest

from support.cli import downturn
from support.cluster_studies import probed_study, results
from support.ray_cluster import PROBE, Cluster, python_path, require_closed_network


@pytest.fixture(scope="session")
def _cluster():
    cluster = Cluster()
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(_cluster, monkeypatch):
    """The shared cluster, with this process's environment set up as its client."""
    for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS", "RAY_AUTH_TOKEN_PATH"):
        monkeypatch.delenv(name, raising=False)
    for name, value in _cluster.variables.items():
        monkeypatch.setenv(name, value)
    _cluster.orders.mkdir(exist_ok=True)
    yield _cluster
    shutil.rmtree(_cluster.orders)


@pytest.fixture(scope="session")
def probed(tmp_path_factory):
    """A study that uses the probe plugin, and its results when run in-process."""
    require_closed_network()
    folder = tmp_path_factory.mktemp("probed")
    study = probed_study(folder / "study")
    variables = {**os.environ, "PYTHONPATH": python_path(PROBE)}
    downturn("run", study, "--out", folder / "out", "--no-register", env=variables)
    return study, results(folder / "out")

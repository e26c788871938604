import shutil

import pytest

import downturn
from downturn_registry import Registry
from support.studies import small_study

CHECKS = {"cycle_index": {"explained_variance": {"min": 0.5}}, "pd_adjuster": {"rho": {"max": 0.2}}}


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """Three run folders of one study. They share a cycle index; the third PD model fails its check."""
    folder = tmp_path_factory.mktemp("runs")
    for number, rho in enumerate((0.05, 0.1, 0.3), 1):
        overrides = {"pd_adjuster.rho": rho, "governance.checks": CHECKS}
        downturn.run(small_study(), folder / str(number), overrides=overrides, register=False)
    return [folder / name for name in "123"]


@pytest.fixture(scope="session")
def _filled_store(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with pytest.warns(downturn.DownturnWarning, match="pd_adjuster/3 fails validation"):
        for run in runs:
            Registry(f"sqlite:///{folder / 'mlflow.db'}").register(run)
    return folder


@pytest.fixture
def registry(_filled_store):
    """The embedded store of the working folder, with small.cycle_index/1 and small.pd_adjuster/1 to 3."""
    shutil.copytree(_filled_store, ".downturn")
    registry = Registry()
    registry.models()  # points the copy at its own files
    return registry


@pytest.fixture
def approved(registry):
    def approve(*versions):
        for version in versions:
            registry.submit(version, by="modeller")
            registry.approve(version, by="validator", reason="Sound")

    return approve

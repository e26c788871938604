import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import downturn as sdk
from downturn.plugins.catalogue import find_executor
from support.cli import downturn
from support.cluster_studies import PATH_BLOCKS
from support.ray_cluster import PROBE, probe_calls, require_closed_network
from support.studies import small_study

pytestmark = pytest.mark.xdist_group("ray")


def run_on(address, study, status=1, **variables):
    arguments = ("run", study, "--no-register", "--out", "out", "--cluster", address)
    said = downturn(*arguments, status=status, env={**os.environ, **variables}).stderr
    assert not Path("out").exists()
    return said


def test_an_unreachable_cluster():
    require_closed_network()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(sdk.DownturnError, match=f"No Ray cluster answers at {address} .Connection refused"):
            sdk.run(small_study(), cluster=address, register=False)


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("locl", "expected local, auto"),
        ("head:port", "expected local, auto"),
        ("me:hunter2@head:6379", "^--cluster head:6379: expected"),
        ("http://head:8265", "downturn jobs submit"),
        ("dask://head:8786", "No installed plugin runs on"),
    ],
)
def test_what_is_no_address(address, advice):
    with pytest.raises(sdk.InputError, match=advice):
        find_executor(address)


def test_the_dashboards_port_in_place_of_the_heads(cluster):
    with pytest.raises(sdk.InputError, match="dashboard"):
        sdk.run(small_study(), cluster=cluster.dashboard.removeprefix("http://"), register=False)


@pytest.mark.parametrize(("token", "cause"), [("wrong", "did not accept this client"), ("", "There is no Ray token")])
def test_a_wrong_or_missing_token(cluster, probed, token, cause, tmp_path):
    said = run_on(cluster.address, probed[0], RAY_AUTH_TOKEN=token, HOME=str(tmp_path))
    assert cause in said and "RAY_AUTH_TOKEN" in said


def test_a_failing_plugin(cluster, probed):
    (cluster.orders / "fail").touch()
    said = run_on(cluster.address, probed[0])
    assert "Error: Paths: " in said
    assert (
        "failed on block 1 with ZeroDivisionError: the probe was told to fail (probe_plugin/downturn_probe.py" in said
    )
    assert probe_calls(cluster.orders) < PATH_BLOCKS / 2


def test_a_worker_with_other_software_is_named_before_work_starts(cluster, probed, tmp_path):
    newer = shutil.copytree(PROBE, tmp_path / "newer")
    metadata = next(newer.glob("*.dist-info")) / "METADATA"
    metadata.write_text(metadata.read_text().replace("1.0", "2.0"))
    only_here = tmp_path / "extra" / "extra-1.0.dist-info"
    only_here.mkdir(parents=True)
    (only_here / "METADATA").write_text("Name: extra\nVersion: 1.0\n")
    (only_here / "entry_points.txt").write_text("[downturn]\nextra = extra\n")
    (only_here.parent / "extra.py").touch()

    path = os.pathsep.join([str(newer), str(only_here.parent), os.environ["PYTHONPATH"]])
    said = run_on(cluster.address, probed[0], PYTHONPATH=path)
    assert f"Error: The worker {socket.gethostname()} (node " in said
    assert "has the plugin downturn-probe:probe 1.0 (code" in said and "where the driver has 2.0" in said
    assert "lacks the plugin extra:extra" in said
    assert probe_calls(cluster.orders) == 0


def test_without_the_flag_ray_is_not_even_imported():
    script = (
        "import sys, downturn, downturn.cli; downturn.cli.build_app(); assert 'numpy' not in sys.modules\n"
        "downturn.run(downturn.init('study'), 'out', register=False); assert 'ray' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)

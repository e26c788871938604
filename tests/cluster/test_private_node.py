"""`--cluster local`, watched from outside."""

import os
import re
import secrets
import shutil
import signal
import subprocess
import tempfile
from ipaddress import ip_address
from pathlib import Path

import pytest

from downturn.errors import DownturnError
from downturn.execution import using_executor
from downturn_cluster.authentication import using_token
from downturn_cluster.executor import RayExecutor
from downturn_cluster.private_node import private_node
from support import tasks
from support.cluster_studies import differing, results
from support.ray_cluster import (
    PROBE,
    held_workers,
    processes_marked,
    python_path,
    require_closed_network,
    started,
    wait_for,
    while_running,
)

pytestmark = pytest.mark.xdist_group("ray")


@pytest.fixture
def user(tmp_path):
    """The environment of a user with an empty home and temp folder, whose workers stop at their first block."""
    require_closed_network()
    for name in ("home", "orders"):
        (tmp_path / name).mkdir()
    (tmp_path / "orders/hold").touch()
    variables = {
        "HOME": str(tmp_path / "home"),
        "TMPDIR": tempfile.mkdtemp(prefix="t", dir="/tmp"),
        "MPLCONFIGDIR": str(tmp_path / "fonts"),
        "PYTHONPATH": python_path(PROBE),
        "PROBE_ORDERS": str(tmp_path / "orders"),
        "MARK": secrets.token_hex(8),
        "SPT_NOENV": "1",
    }
    yield variables
    for process in processes_marked(variables["MARK"]):
        os.kill(process, signal.SIGKILL)
    shutil.rmtree(variables["TMPDIR"])


def is_loopback(text):
    address = ip_address(text.strip("[]").replace("*", "::"))
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def assert_nothing_is_left(user):
    wait_for(lambda: not processes_marked(user["MARK"]), "every process to end", seconds=60)
    assert os.listdir(user["TMPDIR"]) == [] and os.listdir(user["HOME"]) == []


@pytest.mark.skipif(not (shutil.which("strace") and shutil.which("ss")), reason="needs strace and ss")
def test_it_listens_and_connects_on_loopback_only(user, probed):
    study, expected = probed
    watch = ["strace", "-f", "--seccomp-bpf", "-s0", "-e", "trace=connect,bind,sendto,sendmmsg", "-o", "trace"]
    with started("run", study, "--no-register", "--out", "out", "--cluster", "local", before=watch, **user) as driver:
        while_running(driver, lambda: held_workers(Path("orders")), "a busy worker")
        own = {str(process) for process in processes_marked(user["MARK"])}
        sockets = subprocess.check_output(["ss", "-Hltunp"], text=True).splitlines()
        listening = [line.split()[4] for line in sockets if own & set(re.findall(r"pid=(\d+)", line))]
        Path("orders/hold").unlink()
        assert driver.wait(300) == 0, driver.log.read_text()
    assert len(listening) >= 5 and all(is_loopback(socket.rpartition(":")[0]) for socket in listening), listening

    trace = Path("trace").read_text()
    addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace)
    assert len(addresses) >= 20 and {address for address in addresses if not is_loopback(address)} == set()
    assert "htons(53)" not in trace  # a name look-up, even through a resolver on loopback
    assert differing(results(Path("out")), expected) == []
    assert_nothing_is_left(user)


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)], ids=["ctrl-c", "killed"])
def test_it_ends_with_its_driver(user, probed, how, status):
    with started("run", probed[0], "--no-register", "--out", "out", "--cluster", "local", **user) as driver:
        workers = while_running(driver, lambda: held_workers(Path("orders")), "a busy worker")
        assert workers < set(processes_marked(user["MARK"]))
        os.killpg(driver.pid, how)
        assert driver.wait(120) == status
    assert "Traceback" not in driver.log.read_text() and not Path("out").exists()
    assert_nothing_is_left(user)


def test_a_cluster_without_workers_is_waited_for_and_then_given_up(monkeypatch):
    require_closed_network()
    monkeypatch.setenv("DOWNTURN_WORKER_WAIT", "2")
    with (
        private_node(cpus=0) as node,
        using_token(node.token),
        using_executor(RayExecutor(node.address())),
        pytest.raises(DownturnError, match="has had no worker for 2 s"),
    ):
        tasks.run(tasks.draws, 1)

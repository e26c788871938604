"""A real Ray cluster for tests, started with `ray start` as an operator would, only where nothing can be reached."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from downturn_cluster.private_node import closed_environment

SUPPORT = Path(__file__).parent
PROBE = SUPPORT / "probe_plugin"


def require_closed_network():
    others = [name for _, name in socket.if_nameindex() if name != "lo"]
    if others or sys.platform != "linux":
        pytest.skip(
            f"Ray is started only where loopback is the whole network; run under tests/offline (found {others})"
        )


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return outcome


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def python_path(*folders):
    return os.pathsep.join(filter(None, [*map(str, folders), os.environ.get("PYTHONPATH")]))


@contextmanager
def started(*arguments, before=(), **variables):
    """The command line, running in the background. Its output goes to `process.log`."""
    log = Path(f"{secrets.token_hex(4)}.log").resolve()
    process = subprocess.Popen(
        [*before, sys.executable, "-m", "downturn", *map(str, arguments)],
        env={**os.environ, **variables},
        stdout=log.open("w"),
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    process.log = log
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def while_running(process, condition, what):
    def met():
        assert process.poll() is None, process.log.read_text()
        return condition()

    return wait_for(met, what)


def held_workers(orders):
    return {int(path.name.removeprefix("held-")) for path in orders.glob("held-*")}


def probe_calls(orders):
    return len((orders / "calls").read_text().split()) if (orders / "calls").exists() else 0


def processes_marked(mark):
    """The processes that have `mark` in their environment: all that descend from one that was given it."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (folder / "environ").read_bytes():
                found.append(int(folder.name))
    return found


# As Ray's own `cluster_utils` adds a node on one machine. `ray start --address` is for other machines: it needs the
# setting under which a node looks up its route to the internet.
_SECOND_NODE = """
import sys, time
from ray._private.node import Node
from ray._private.parameter import RayParams
sizes = {"num_cpus": 1, "num_gpus": 0, "resources": {"TPU": 0}, "object_store_memory": 200_000_000}
node = Node(RayParams(gcs_address=sys.argv[1], min_worker_port=0, max_worker_port=0, **sizes), head=False)
print("Ray runtime started")
time.sleep(3600)
"""


class Node:
    def __init__(self, arguments, environment, log):
        self.mark = secrets.token_hex(8)
        self.process = subprocess.Popen(
            [sys.executable, *arguments],
            # Without SPT_NOENV a process that sets its title overwrites its environment, and so the mark.
            env={**environment, "TEST_NODE": self.mark, "SPT_NOENV": "1", "PYTHONUNBUFFERED": "1"},
            stdout=log.open("w"),
            stderr=subprocess.STDOUT,
            cwd=log.parent,
            start_new_session=True,
        )
        try:
            wait_for(lambda: "Ray runtime started" in log.read_text() or self.process.poll() is not None, "a node")
            assert self.process.poll() is None, log.read_text()
        except BaseException:
            self.kill()
            raise

    def processes(self):
        return processes_marked(self.mark)

    def kill(self):
        """As if the machine had lost power."""
        while processes := self.processes():
            for process in processes:
                with suppress(ProcessLookupError):
                    os.kill(process, signal.SIGKILL)
            time.sleep(0.05)
        self.process.wait()


class Cluster:
    """A head with one worker, token authentication, the probe plugin, and no Python on its PATH."""

    def __init__(self):
        require_closed_network()
        self.folder = Path(tempfile.mkdtemp(prefix="ray", dir="/tmp"))
        self.orders = self.folder / "orders"
        """Where a test leaves files for the probe plugin."""
        self.token = secrets.token_hex(32)
        port, dashboard, client = free_port(), free_port(), free_port()
        self.address, self.client_address = f"127.0.0.1:{port}", f"ray://127.0.0.1:{client}"
        self.dashboard = f"http://127.0.0.1:{dashboard}"
        self.variables = {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": self.token,
            "PYTHONPATH": python_path(PROBE, SUPPORT.parent),
        }
        """What a client needs."""
        self._environment = {
            **closed_environment(self.folder),
            **self.variables,
            "PATH": "/usr/bin:/bin",
            "PROBE_ORDERS": str(self.orders),
            "RAY_health_check_period_ms": "500",
            # `ray start` reports once that reporting is off. Let it tell its own dashboard.
            "RAY_USAGE_STATS_REPORT_URL": self.dashboard,
        }
        self._environment.pop("MLFLOW_TRACKING_URI", None)
        options = [
            *("--head", "--block", "--include-dashboard=true", f"--temp-dir={self.folder}"),
            *("--num-cpus=1", "--num-gpus=0", '--resources={"TPU": 0}', "--object-store-memory=200000000"),
            *(f"--port={port}", f"--dashboard-port={dashboard}", f"--ray-client-server-port={client}"),
            *("--min-worker-port=0", "--max-worker-port=0", f"--dashboard-agent-listen-port={free_port()}"),
        ]
        self.head = self._start("-m", "ray.scripts.scripts", "start", *options)

    @contextmanager
    def second_node(self):
        node = self._start("-c", _SECOND_NODE, self.address)
        try:
            yield node
        finally:
            node.kill()

    def close(self):
        self.head.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _start(self, *arguments):
        return Node(arguments, self._environment, self.folder / f"{secrets.token_hex(4)}.log")

"""Real MLflow stores and servers for tests, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from downturn_registry.connection import OFFLINE
from downturn_registry.ui import answers

# Before any test imports MLflow for itself.
os.environ.update(OFFLINE)

EMBEDDED = "sqlite:///.downturn/mlflow.db"


def mlflow_client(uri=None):
    """MLflow's own client, for doing by hand what a user might do in its UI."""
    from mlflow import MlflowClient

    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{Path('.downturn/mlflow.db').resolve()}"
    return MlflowClient(uri, uri)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    """`mlflow server`, with its database and artifacts in a folder."""

    def __init__(self, folder):
        self.folder, self.port = Path(folder), free_port()
        self.uri = f"http://127.0.0.1:{self.port}"

    def start(self):
        command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(self.port)]
        command += ["--workers", "1", "--backend-store-uri", f"sqlite:///{self.folder / 'server.db'}"]
        environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        environment.pop("MLFLOW_TRACKING_URI", None)
        with (self.folder / "server.log").open("a") as log:
            self._process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=log, stderr=log, start_new_session=True
            )
        deadline = time.monotonic() + 300
        while not answers(self.port):
            assert self._process.poll() is None and time.monotonic() < deadline, (
                self.folder / "server.log"
            ).read_text()
            time.sleep(0.2)

    def signal(self, number):
        """To the server and its worker, which are a process group of their own."""
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, number)

    def kill(self):
        if self._process.returncode is None:
            self.signal(signal.SIGKILL)
            self._process.wait()


@contextmanager
def running_server(folder):
    server = Server(folder)
    try:
        server.start()
        yield server
    finally:
        server.kill()


def at_once(code, *arguments):
    """Run Python code in one process per argument, all let go at the same moment. Returns what each printed."""
    script = f"import sys, mlflow\nfrom downturn_registry import Registry\nprint(flush=True)\ninput()\n{code}"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    processes = [subprocess.Popen([sys.executable, "-c", script, str(own)], text=True, **pipes) for own in arguments]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    outputs = [process.communicate(timeout=600) for process in processes]
    assert [process.returncode for process in processes] == [0] * len(processes), outputs
    return [printed for printed, _ in outputs]

"""Starts the MLflow UI on loopback."""

import http.client
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from tempfile import TemporaryFile

from downturn.errors import DownturnError, InputError
from downturn_registry.connection import OFFLINE, Connection

HOST = "127.0.0.1"
_START_SECONDS = 180
# Both serve language models, and the first starts several more processes.
_UNUSED = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}


@contextmanager
def serving(connection: Connection, port: int) -> Iterator[str]:
    """Yield the address of the UI. A server has its own; for a database, one runs until the block ends."""
    if connection.is_server:
        yield connection.address
        return
    with connection.open():
        port = _free(port)
    # The address goes by the environment, where other users cannot read a password.
    settings = {"MLFLOW_BACKEND_STORE_URI": connection.uri, **_UNUSED}
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    with TemporaryFile() as log:
        server = subprocess.Popen(
            command, env=os.environ | OFFLINE | settings, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise DownturnError(f"The MLflow UI did not start: {connection.without_secrets(last)}")
                time.sleep(0.2)
            yield f"http://{HOST}:{port}"
        finally:
            server.terminate()
            try:
                server.wait(20)
            except subprocess.TimeoutExpired:
                server.kill()


def answers(port: int) -> bool:
    with closing(http.client.HTTPConnection(HOST, port, timeout=5)) as request:
        try:
            request.request("GET", "/health")
            return request.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False


def _free(port: int) -> int:
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError):
        raise InputError(f"Port {port} is in use or not allowed. Choose another with --port.") from None

"""Connects this process to the Ray that `--cluster` names."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

from downturn.errors import DownturnError, InputError
from downturn.execution import LocalExecutor
from downturn_cluster.authentication import TOKEN_ADVICE, require_token, using_token
from downturn_cluster.private_node import private_node

_SECONDS_TO_ANSWER = 10
_GRPC_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
"""How every HTTP/2 client opens: the preface, and an empty settings frame."""
_NOT_THE_DASHBOARD = (
    "--cluster: that is the address of a web page, such as Ray's dashboard. Give the head's own address, usually "
    "HOST:6379, or send the study with `downturn jobs submit`."
)


def check_address(cluster: str) -> None:
    if cluster not in ("local", "auto"):
        _host_and_port(cluster)


_CLIENT_TRIES = 4
_CLIENT_SERVER_DIED = ("Starting Ray client server failed", "psutil.ZombieProcess", "psutil.NoSuchProcess")
"""What Ray reports depends on how early it notices."""


@contextmanager
def connected(cluster: str, cpus: int | None = None) -> Iterator[None]:
    """`local` starts a private Ray with `cpus` workers. `auto` uses the Ray that this process or machine is part of."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if cluster != "auto":
            raise InputError("This process is already connected to Ray. To use that cluster, ask for `auto`.")
        yield
        return
    with ExitStack() as opened:
        if cluster == "local":
            node = opened.enter_context(private_node(cpus or LocalExecutor().threads))
            opened.enter_context(using_token(node.token))
            address = node.address()
        else:
            address = _running_here() if cluster == "auto" else cluster
            _require_answer(address)
            require_token()
        import ray

        opened.callback(ray.shutdown)
        _join(address)
        yield


def _host_and_port(address: str) -> tuple[str, int]:
    if address.startswith(("http://", "https://")):
        raise InputError(_NOT_THE_DASHBOARD)
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.hostname and parts.port and "@" not in parts.netloc:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"--cluster {address.rpartition('@')[2]}: expected local, auto, HOST:PORT or ray://HOST:PORT.")


def _running_here() -> str:
    from ray._private.services import get_ray_address_from_environment

    try:
        return get_ray_address_from_environment("auto", None)
    except ConnectionError:
        raise DownturnError(
            "--cluster auto: no Ray is running on this machine, and RAY_ADDRESS is not set. "
            "Give the cluster's address, or use --cluster local."
        ) from None


def _require_answer(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    try:
        with socket.create_connection(_host_and_port(address), timeout=_SECONDS_TO_ANSWER) as line:
            line.sendall(_GRPC_GREETING)
            with suppress(ConnectionResetError):  # how a cluster that speaks TLS answers
                if line.recv(5) == b"HTTP/":
                    raise InputError(_NOT_THE_DASHBOARD)
    except OSError as error:
        raise DownturnError(
            f"No Ray cluster answers at {address} ({error.strerror or error}). Check the address, and that it is up."
        ) from None


def _join(address: str) -> None:
    import ray
    from ray._private import ray_constants

    with ExitStack() as restore:
        # The first would look up the route to a public resolver; the second would upload the working folder.
        for switch in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
            restore.callback(setattr, ray_constants, switch, getattr(ray_constants, switch))
            setattr(ray_constants, switch, False)
        restore.callback(setattr, sys, "excepthook", sys.excepthook)
        if threading.current_thread() is threading.main_thread():
            restore.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
        try:
            if not address.startswith("ray://"):
                _require_node_here(address)
            _init(address)
        except ray.exceptions.AuthenticationError:
            raise DownturnError(f"The Ray cluster at {address} did not accept this client. {TOKEN_ADVICE}") from None
        except (OSError, RuntimeError, ray.exceptions.RayError) as error:
            cause = str(error).strip().rpartition("\n")[2]  # Ray Client passes on the server's whole traceback
            raise DownturnError(f"The Ray cluster at {address} cannot be joined: {cause}") from None


def _init(address: str) -> None:
    """Ray Client's server starts a process for each client, which now and then dies at once. A new try gets another."""
    import ray

    for tries_left in reversed(range(_CLIENT_TRIES)):
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=bool(os.environ.get("DOWNTURN_DEBUG")))
            return
        except ConnectionAbortedError as error:
            if not tries_left or not any(sign in str(error) for sign in _CLIENT_SERVER_DIED):
                raise
            print("Ray could not start a server for this client. Trying again.", file=sys.stderr, flush=True)
            ray.shutdown()


def _require_node_here(address: str) -> None:
    """A driver needs a Ray node on its own machine. Ray would wait a minute for one."""
    from ray._private.services import find_node_ids
    from ray._raylet import GcsClient  # type: ignore[attr-defined]

    nodes = {node.hex() for node in GcsClient(address=address).get_all_node_info(timeout=60)}
    if not nodes & set(find_node_ids()):
        raise DownturnError(
            f"This machine is not a node of the Ray cluster at {address}. "
            "Use `downturn jobs submit`, or the cluster's ray://HOST:10001 address."
        )

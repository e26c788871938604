"""Which MLflow server a job logs to. Credentials never travel: the cluster holds its own."""

import os
from urllib.parse import urlsplit

VARIABLE = "MLFLOW_TRACKING_URI"


def without_credentials(uri: str) -> str:
    scheme, separator, rest = uri.partition("://")
    return scheme + separator + rest.rpartition("@")[2].partition("?")[0].partition("#")[0]


def shared_server() -> str | None:
    """This machine's MLflow server, if it is one that a cluster could reach too."""
    uri = os.environ.get(VARIABLE, "")
    return without_credentials(uri) if urlsplit(without_credentials(uri)).scheme in ("http", "https") else None

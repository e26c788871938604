"""Requests to a Ray dashboard, which serves the Jobs API.

Ray's own client is not used: it has no timeouts, cannot stream a file, and lets RAY_ADDRESS override the address it
is given, which would send a bank's data to a cluster that the user did not name.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import requests

from downturn.errors import DownturnError, InputError
from downturn_cluster.authentication import TOKEN_ADVICE, token_header

_USUAL_ADDRESS = "http://127.0.0.1:8265"
_SECONDS_TO_CONNECT_AND_READ = (10, 120)
_EXAMPLE = "such as http://HOST:8265"


class Unreachable(DownturnError):
    pass


class Refused(DownturnError):
    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Dashboard:
    def __init__(self, address: str | None) -> None:
        self.address = _checked(address or _from_environment())
        self._token = token_header()

    def ask(self, method: str, path: str, **options: Any) -> Any:
        with self.request(method, path, **options) as response:
            return response.json() if response.content else None

    @contextmanager
    def request(self, method: str, path: str, **options: Any) -> Iterator[requests.Response]:
        options = {"timeout": _SECONDS_TO_CONNECT_AND_READ, "allow_redirects": False, "stream": True, **options}
        try:
            with requests.request(method, self.address + path, auth=self._authorise, **options) as response:
                if response.status_code in (401, 403):
                    raise DownturnError(f"The Ray cluster at {self.address} did not accept this client. {TOKEN_ADVICE}")
                if response.status_code != 200:
                    reason = (response.text.strip().splitlines() or [response.reason])[-1][:300]
                    status = response.status_code
                    raise Refused(f"The Ray cluster at {self.address} answered {status}: {reason}", status)
                yield response
        except requests.JSONDecodeError:
            raise DownturnError(f"What answers at {self.address} is not a Ray dashboard.") from None
        except requests.exceptions.SSLError:
            raise DownturnError(
                f"No secure connection to {self.address} could be made. If its certificate comes from your own "
                "authority, name that in REQUESTS_CA_BUNDLE."
            ) from None
        except requests.RequestException as error:
            raise Unreachable(
                f"No Ray dashboard answers at {self.address} ({type(error).__name__}). Check that the cluster is up, "
                f"and that --address is that of its dashboard, {_EXAMPLE}."
            ) from None

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers.update(self._token)
        return request


def _from_environment() -> str:
    if address := os.environ.get("RAY_API_SERVER_ADDRESS"):
        return address
    address = os.environ.get("RAY_ADDRESS") or _USUAL_ADDRESS
    if not address.startswith(("http://", "https://")):
        raise InputError(f"RAY_ADDRESS is not the address of a dashboard. Give one with --address, {_EXAMPLE}.")
    return address


def _checked(address: str) -> str:
    if "@" in address or "?" in address:
        raise InputError(f"--address: leave credentials out of it, as it is shown in messages. {TOKEN_ADVICE}")
    url = address if "://" in address else f"http://{address}"
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and (parts.port or url == address):
            return url.rstrip("/")
    except ValueError:
        pass
    raise InputError(f"--address {address}: expected the address of a Ray dashboard, {_EXAMPLE}.")

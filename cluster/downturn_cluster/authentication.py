"""Ray's token authentication."""

from collections.abc import Iterator
from contextlib import contextmanager

from downturn.errors import DownturnError
from downturn_cluster.environment import environment

TOKEN_ADVICE = (
    "Put the cluster's token in RAY_AUTH_TOKEN, or in a file that RAY_AUTH_TOKEN_PATH names. "
    "For a cluster without authentication, set RAY_AUTH_MODE=disabled."
)


def token_header() -> dict[str, str]:
    """The user's token, from where Ray looks for it. Without one, the cluster is left to decide."""
    from ray._private.authentication.authentication_utils import is_token_auth_enabled
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
    from ray.exceptions import AuthenticationError

    tokens = AuthenticationTokenLoader.instance()
    try:
        if is_token_auth_enabled() and tokens.has_token(ignore_auth_mode=True):
            return dict(tokens.get_token_for_http_header())
    except AuthenticationError as error:
        raise DownturnError(f"The Ray token cannot be read: {str(error).splitlines()[0]}") from None
    return {}


def require_token() -> None:
    """Ray aborts the process when it connects without a token that it expects."""
    from ray._private.authentication.authentication_utils import is_token_auth_enabled

    if is_token_auth_enabled() and not token_header():
        raise DownturnError(f"There is no Ray token. {TOKEN_ADVICE}")


@contextmanager
def using_token(token: str) -> Iterator[None]:
    """Ray reads its token once per process, and the user may have another for a cluster of their own."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    with environment(RAY_AUTH_TOKEN=token):
        AuthenticationTokenLoader.instance().reset_cache()
        try:
            yield
        finally:
            AuthenticationTokenLoader.instance().reset_cache()
